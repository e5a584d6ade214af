import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { Prefix } from "../../src/core/prefix.js";
import { ChildSa, ESP_OVERHEAD_BYTES } from "../../src/esp/child-sa.js";
import { flowOf } from "../../src/esp/flow.js";
import { ReplayWindow, WINDOW_PACKETS } from "../../src/esp/replay-window.js";
import { admits, common, covers, prefixesOf, selectorOf } from "../../src/esp/selector.js";
import { datagram } from "../away/journey.js";

test("RFC 4303 §2.4: what is sealed opens whole, once, and ends on a word", () => {
  const [a, b] = [1, 2].map((spi) => ({ spi, material: randomBytes(spi === 1 ? 36 : 20) }));
  const [here, there] = [new ChildSa(a, b), new ChildSa(b, a)];
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 50 }), fc.nat(255), (bytes, protocol) => {
      const contents = { protocol, payload: Buffer.from(bytes) };
      const packet = here.seal(contents);
      expect([packet.length % 4, packet.length - bytes.length <= ESP_OVERHEAD_BYTES]).toEqual([
        0,
        true,
      ]);
      expect(here.open(packet)).toBe("altered");
      expect([there.open(packet), there.open(packet)]).toEqual([contents, "replayed"]);
    }),
  );
});

test("RFC 4303 §3.4.3: a number is fresh if it has not come, and is within the window", () => {
  const numbers = fc
    .tuple(fc.nat(3), fc.nat(6))
    .map(([laps, rest]) => laps * WINDOW_PACKETS + rest);
  fc.assert(
    fc.property(fc.array(numbers, { maxLength: 40 }), (all) => {
      const [window, seen] = [new ReplayWindow(), new Set([0])];
      for (const sequence of all) {
        const isFresh = !seen.has(sequence) && sequence > Math.max(...seen) - WINDOW_PACKETS;
        expect(window.isFresh(sequence)).toBe(isFresh);
        if (isFresh) window.note(sequence);
        if (isFresh) seen.add(sequence);
      }
    }),
  );
});

describe("RFC 4301 §4.4.1.1: what a packet shows", () => {
  const ipv6With = (next: number, ...headers: number[]) => {
    const plain = datagram("[fd00::1]:7", "[fd00::2]:9");
    const packet = Buffer.concat([plain.subarray(0, 40), Buffer.from(headers), plain.subarray(40)]);
    packet.writeUInt16BE(packet.length - 40, 4);
    packet[6] = next;
    return packet;
  };
  const ipv4With = (bits: number) => {
    const packet = datagram("10.0.0.1:7", "10.0.0.2:9");
    return (packet.writeUInt16BE(bits, 6), packet);
  };

  test.each([
    ["past IPv6 options", ipv6With(0, 17, 0, 0, 0, 0, 0, 0, 0), 9, undefined],
    ["in a first IPv6 fragment", ipv6With(44, 17, 0, 0, 1, 0, 0, 0, 0), 9, "first"],
    ["in a later one", ipv6With(44, 17, 0, 0, 8, 0, 0, 0, 0), undefined, "later"],
    ["with Don't Fragment", ipv4With(0x4000), 9, undefined],
    ["in a first IPv4 fragment", ipv4With(0x2000), 9, "first"],
    ["in a later one", ipv4With(0x0001), undefined, "later"],
  ])("%s", (_, packet, destinationPort, fragment) => {
    expect(flowOf(packet)).toMatchObject({ protocol: 17, destinationPort, fragment });
  });

  test("nothing is read past its end", () => {
    const samples = fc.constantFrom(
      ipv4With(0),
      ipv6With(0, 44, 0, 0, 0, 0, 0, 0, 0, 17, 0, 0, 0, 0, 0, 0, 0),
    );
    fc.assert(
      fc.property(
        samples,
        fc.array(fc.tuple(fc.nat(60), fc.nat(255))),
        fc.nat(100),
        (sample, changes, length) => {
          const packet = Buffer.from(sample).subarray(0, length);
          for (const [index, value] of changes) packet[index] = value;
          const { start = 0, end = 0 } = flowOf(packet) ?? {};
          expect(start <= end && end <= packet.length).toBe(true);
        },
      ),
    );
  });
});

describe("selectors", () => {
  const host = (number: number) => Address.ofNumber(number).bytes;
  const range = fc.tuple(fc.nat(9), fc.nat(9)).map((ends) => ends.toSorted());
  const selector = fc
    .tuple(fc.constantFrom(0, 6, 17), range, range)
    .map(([protocol, [firstPort, lastPort], [first, last]]) => ({
      protocol,
      firstPort,
      lastPort,
      first: host(first),
      last: host(last),
    }));
  const list = fc.array(selector, { maxLength: 3 });

  test("RFC 7296 §2.9: narrowing admits just what both admit", () => {
    fc.assert(
      fc.property(
        list,
        list,
        fc.nat(9),
        fc.constantFrom(1, 6, 17),
        fc.nat(9),
        (a, b, address, protocol, port) => {
          const has = (selectors) =>
            selectors.some((each) => admits(each, host(address), protocol, port));
          expect(has(common(a, b))).toBe(has(a) && has(b));
          expect(covers(a, common(a, b))).toBe(true);
        },
      ),
    );
  });

  test("one family admits nothing of the other, and one with ports nothing that shows none", () => {
    const [all4, all6] = ["0.0.0.0/0", "::/0"].map((text) => selectorOf({ to: Prefix.of(text) }));
    expect(common([all4], [all6])).toEqual([]);
    expect([admits(all4, host(1), 17), admits({ ...all4, lastPort: 53 }, host(1), 17)]).toEqual([
      true,
      false,
    ]);
  });

  test("a range comes to the fewest prefixes", () => {
    const [first, last] = ["10.0.0.3", "10.0.1.0"].map((text) => Address.of(text).bytes);
    expect(prefixesOf({ first, last }).join(" ")).toBe(
      "10.0.0.3/32 10.0.0.4/30 10.0.0.8/29 10.0.0.16/28 10.0.0.32/27 10.0.0.64/26 10.0.0.128/25 10.0.1.0/32",
    );
    expect(prefixesOf(selectorOf({ to: Prefix.of("::/0") })).join()).toBe("::/0");
  });
});
