import fc from "fast-check";
import { expect, test } from "vitest";
import { fromByteString, toByteString } from "../../src/core/bytes.js";
import { decodeTlvs, encodeTlv, TlvSplitter, u32 } from "../../src/dncp/tlv.js";
import { Network, stateOf } from "./network.js";

const bytes = (maxLength: number) => fc.uint8Array({ maxLength, size: "max" }).map(toByteString);
const tlvs = (type = fc.nat(0xffff)) =>
  fc.array(fc.record({ type, value: bytes(40) }, { noNullPrototype: true }));
const wireOf = (list) => list.map(encodeTlv).join("");

test("padding is outside a TLV's length, and inside its container's (RFC 7787 §7)", () => {
  const hex = (tlv) => fromByteString(encodeTlv(tlv)).toString("hex");
  expect(hex({ type: 123, value: "x" })).toBe("007b000178000000");
  const value = "x\0\0\0" + encodeTlv({ type: 124, value: "y" });
  expect(hex({ type: 123, value })).toBe("007b000c78000000007c000179000000");
});

test("TLVs are read as they were written, and from a part of them no wrong one is", () => {
  fc.assert(
    fc.property(tlvs(), fc.nat(300), (list, cut) => {
      const wire = fromByteString(wireOf(list));
      expect(decodeTlvs(wire)).toEqual({ tlvs: list, isTruncated: false });
      const part = decodeTlvs(wire.subarray(0, cut));
      expect(part.tlvs).toEqual(list.slice(0, part.tlvs.length));
      expect(part.isTruncated).toBe(wireOf(part.tlvs).length < Math.min(cut, wire.length));
    }),
  );
});

test("a stream gives the same TLVs however it is cut up", () => {
  fc.assert(
    fc.property(tlvs(), fc.integer({ min: 1, max: 70 }), (list, size) => {
      const splitter = new TlvSplitter();
      const chunks = wireOf(list).match(new RegExp(`[^]{1,${size}}`, "g")) ?? [];
      expect(chunks.flatMap((chunk) => splitter.push(fromByteString(chunk)))).toEqual(list);
    }),
  );
});

test.each([
  ["HNCP's", {}],
  [
    "every option",
    { denseAbove: 2, hasCustomTlv: true, fragments: { numberBytes: 1, dataBytes: 400 } },
  ],
])("no input throws, or keeps two nodes apart (%s)", async (_, changes) => {
  const network = new Network(changes);
  const [one, two] = [1, 2].map((number) => network.add(["a"], { id: u32(number << 8) }));
  const session = one.dncp.attachStreams({ id: 9 }).open({ address: "stranger", write: () => {} });
  const ownTypes = tlvs(fc.nat(10)).map(wireOf);
  const state = fc
    .tuple(fc.integer({ min: 0x300, max: 0x303 }), ownTypes)
    .map(([id, data]) => stateOf(u32(id), data));
  await fc.assert(
    fc.asyncProperty(
      fc.oneof(bytes(100), ownTypes, state),
      fc.constantFrom("unicast", "multicast"),
      async (input, by) => {
        one.hear(input, "stranger", by);
        session.receive(decodeTlvs(fromByteString(input)).tlvs);
        await network.clock.advance(30);
      },
    ),
  );
  await network.clock.advance(90_000);
  expect([one.notes, two.notes]).toEqual([
    ["1", "2"],
    ["1", "2"],
  ]);
});
