import { beforeEach, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import type { Stream } from "../../src/core/network.js";
import { minutes, seconds } from "../sim/clock.js";
import { simCredentials } from "../sim/credentials.js";
import { type SimRouter, Site, trusting } from "./routers.js";

const [WILLING, TRUSTING] = ["\x01\0\0\0", "\x02\0\0\0"];
const DOOR = { address: Address.of("fe80::1:0"), port: 9000, zone: "lan" };

let site: Site, attic: SimRouter, accepted: Stream[], heard: string;
beforeEach(async () => {
  site = new Site();
  attic = await site.add("attic", ["lan"], trusting("friend"));
  [accepted, heard] = [[], ""];
  await attic.guard.listen(DOOR, (stream) => {
    accepted.push(stream);
    stream.listen({ data: (bytes) => (heard += bytes), end() {}, drain() {}, close() {} });
  });
});

const hostAt = (number: number) =>
  site.world
    .addHost(`host-${number}`)
    .attach("lan", site.link("lan"), { addresses: [`fe80::f:${number}/64`] });

/** Shows the name's certificate, and then sends each of the pieces. */
function call(host, name: string, ...pieces: string[]) {
  const outcome = { hasShakenHands: false, isClosed: false };
  const close = () => void (outcome.isClosed = true);
  const proof = { kind: "certificate", identity: simCredentials(name).identity };
  host.connectMutualTls(DOOR, proof, {
    failed: close,
    ready({ stream }) {
      outcome.hasShakenHands = true;
      stream.listen({ data() {}, end: () => stream.destroy(), drain() {}, close });
      for (const piece of pieces) stream.write(Buffer.from(piece, "latin1"));
    },
  });
  return outcome;
}

const neutrals = () => attic.announces.filter((each) => each.endsWith("neutral"));

test("none of a stranger's bytes get through, whatever it claims", async () => {
  const outcome = call(hostAt(1), "stranger", `${TRUSTING}data`, TRUSTING, "more");
  await site.clock.advance(100);
  expect([accepted, heard, outcome.isClosed]).toEqual([[], "", true]);
});

test("a friend's do, however they are cut up, but only once it has said that it trusts us", async () => {
  call(hostAt(1), "friend", "\0\0\0\0", `${TRUSTING}refused`);
  call(hostAt(2), "friend", "\x09\0\0\0", `${TRUSTING}unknown`);
  call(hostAt(3), "friend", WILLING, WILLING, `${TRUSTING}endless`);
  call(hostAt(4), "friend", `${WILLING}\x02\0`, "\0\0da", "ta");
  await site.clock.advance(100);
  expect([accepted.length, heard]).toEqual([1, "data"]);
});

test("a copy of this router's own certificate is not let in, even by the button", async () => {
  attic.press();
  call(hostAt(1), "attic", TRUSTING);
  await site.clock.advance(100);
  expect([accepted, attic.trust.waiting[0].trouble]).toEqual([
    [],
    expect.stringContaining("a copy"),
  ]);
});

test("a sender has four handshakes at a time, for ten seconds, and keeps out nobody else", async () => {
  const host = hostAt(1);
  const idle = Array.from({ length: 6 }, () => call(host, "stranger"));
  call(hostAt(2), "friend", TRUSTING);
  await site.clock.advance(seconds(9));
  expect([idle.filter(({ isClosed }) => !isClosed).length, accepted.length]).toEqual([4, 1]);
  await site.clock.advance(seconds(2));
  expect(idle.every(({ isClosed }) => isClosed)).toBe(true);
});

test("one that calls without a pause gets four handshakes a second, one seat and four verdicts", async () => {
  const [host, calls] = [hostAt(1), []];
  for (let count = 0; count < 100; count++) {
    calls.push(call(host, `stranger-${count}`, TRUSTING));
    await site.clock.advance(50);
  }
  expect(calls.filter(({ hasShakenHands }) => hasShakenHands)).toHaveLength(20);
  expect([attic.waiting.length, neutrals().length]).toEqual([1, 4]);
});

test("a crowd fills the lists only so far, makes one line in the log, and is not stored", async () => {
  for (let count = 0; count < 100; count++) {
    call(hostAt(count), `stranger-${count}`, TRUSTING);
    await site.clock.advance(100);
  }
  expect([attic.waiting.length, neutrals().length, attic.host.logged.length]).toEqual([64, 16, 1]);
  expect(attic.store.rows.size).toBe(1);
});

test("a Neutral verdict lasts ten minutes from the last attempt (RFC 7787 §8.3.3)", async () => {
  const host = hostAt(1);
  for (let count = 0; count < 2; count++) {
    call(host, "stranger", TRUSTING);
    await site.clock.advance(minutes(9));
  }
  expect([neutrals(), attic.waiting]).toEqual([["stranger neutral"], ["stranger untrusted"]]);
  await site.clock.advance(minutes(2));
  expect([neutrals(), attic.waiting]).toEqual([[], []]);
});

test("a router holds 256 verdicts, and then says what to do", async () => {
  const fingerprint = (number: number) => number.toString(16).padStart(64, "0");
  for (let count = 0; count < 256; count++) await attic.rule("allow", fingerprint(count));
  await expect(attic.rule("allow", fingerprint(256))).rejects.toThrow("hearth trust forget");
  expect(await attic.rule("revoke", fingerprint(7))).toMatchObject({
    verdict: "configured-distrust",
  });
});
