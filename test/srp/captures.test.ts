/** Apple's requester, as it was recorded, against our registrar. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { formatRcode } from "../../src/dns/codes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { unlessMalformed } from "../../src/dns/wire-reader.js";
import { leaseIn } from "../../src/update/lease.js";
import { simulatedHome } from "../sim/home.js";
import { brief, hex } from "../support/records.js";
import { captures, damaged } from "../support/samples.js";

const inHome = (name: string) =>
  name.replace("default.service.arpa", "home.arpa").replaceAll(" ", "\\032");

/** Plays each update at its own time and date, and tells what came of it. */
async function* replay(file: string) {
  const home = await simulatedHome();
  const { clock } = home;
  const packets = captures(file);
  for (let at = 0; at < packets.length; at += 2) {
    const [update, recorded] = packets.slice(at);
    await clock.advance(Math.max(0, 1000 * update.t - clock.now()));
    clock.epoch = 1000 * update.unixTime - clock.now();
    const reply = await clock.until(home.on("iot").client.start(hex(update.hex)));
    yield { update, recorded, reply, laptop: home.on("lan").client };
  }
}

test.each(["srp-apple-2021", "srp-apple-2025"])(
  "%s replays with the right outcomes",
  async (file) => {
    let updates = 0;
    for await (const { update, recorded, reply, laptop } of replay(file)) {
      updates++;
      // The registrar that was recorded refused two valid removals.
      expect(reply.rcode, update.what).toBe(
        recorded.rcode === 5 ? "NOERROR" : formatRcode(recorded.rcode),
      );
      expect(reply.message.id).toBe(update.message.id);
      if (reply.rcode !== "NOERROR") continue;

      expect(leaseIn(reply.message)).toEqual({
        seconds: update.lease,
        keySeconds: update.keyLease,
      });
      const isLive = update.lease > 0;
      const host = inHome(update.host);
      const addresses = [...(await laptop.data(host, "AAAA")), ...(await laptop.data(host, "A"))];
      expect(addresses, update.what).toEqual(isLive ? update.addresses : []);
      expect(await laptop.data(host, "KEY")).toHaveLength(update.keyLease > 0 ? 1 : 0);
      for (const instance of update.instances) {
        expect(await laptop.data(inHome(instance), "SRV")).toHaveLength(isLive ? 1 : 0);
      }
      for (const instance of update.removedInstances)
        expect(await laptop.data(inHome(instance), "SRV")).toEqual([]);
    }
    expect(updates).toBe(captures(file).length / 2);
  },
);

test("what is browsed follows the conversation", async () => {
  const seen = [];
  for await (const { laptop } of replay("srp-apple-2025")) {
    const listed = [];
    for (const list of ["_ipps._tcp", "_color._sub._uscan._tcp", "_http._tcp"])
      listed.push(...(await laptop.browse(list)));
    seen.push(listed);
  }
  const scanner = "Caf\xc3\xa9 Scanner";
  expect(seen).toEqual([
    ["Study Printer"],
    ["Study Printer"],
    ["Study Printer", scanner, "Admin"],
    ["Study Printer", scanner],
    [],
    [],
    ["Study Printer 1"],
    ["Garden v1", "Study Printer 1"],
  ]);
});

test("a reply has nothing but its OPT record, where Apple's requester looks for the lease", async () => {
  const { value } = await replay("srp-apple-2025").next();
  expect([...value.reply.bytes.subarray(4, 12)]).toEqual([0, 0, 0, 0, 0, 0, 0, 1]);
});

test("a TTL longer than the lease is cut to it, and the key's flags are kept as they came", async () => {
  const { laptop } = (await replay("srp-apple-2025").next()).value;
  expect((await laptop.ask("study-printer.home.arpa")).ttls).toEqual([30]);
  expect((await laptop.data("Study\\032Printer._ipps._tcp.home.arpa", "KEY"))[0]).toMatch(
    /^513 3 13 /,
  );
});

test("OpenThread's browse in default.service.arpa gets the answer that its own server gave", async () => {
  const [query, recorded] = captures("dnssd-openthread");
  const { on, clock } = await simulatedHome();
  const sensor = on("iot").registrant("porch-sensor");
  sensor.addresses = ["fd00:db8:1::3"];
  const instance = "Caf\\195\\169\\032v1\\.2._http._tcp";
  await sensor.offer(instance);
  const reply = await clock.until(on("iot").client.start(hex(query.hex)));
  const { answers, additionals } = decodeMessage(hex(recorded.hex));
  expect(reply).toMatchObject({ answers: answers.map(brief), additionals: additionals.map(brief) });
});

test("a damaged update changes nothing and is never accepted", async () => {
  const { on, clock, hearth, store } = await simulatedHome();
  const originals = captures("srp-apple-2025")
    .filter(({ host }) => host)
    .map((each) => hex(each.hex));
  clock.epoch = 1000 * captures("srp-apple-2025")[0].unixTime;
  // The owner, class and TTL of the SIG record itself are not signed.
  const signedPart = (bytes) =>
    JSON.stringify(decodeMessage(bytes), (key, value) =>
      value?.type === "SIG" ? value.data : value,
    );
  const genuine = new Set(originals.map(signedPart));
  await fc.assert(
    fc.asyncProperty(damaged(originals), async (bytes) => {
      const isUpdate = bytes.length >= 12 && bytes[2] >> 3 === 5;
      fc.pre(isUpdate && !genuine.has(unlessMalformed(() => signedPart(bytes))));

      const { rcode } = await clock.until(on("iot").client.start(bytes));
      expect(["REFUSED", "FORMERR", "NOTAUTH", "NOTZONE", "BADVERS"]).toContain(rcode);
    }),
  );
  expect([hearth.registry.all(), store.writes]).toEqual([[], 0]);
});
