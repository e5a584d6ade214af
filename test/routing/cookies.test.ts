import { expect, test, vi } from "vitest";
import { makeEdns } from "../../src/dns/message.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

const [NOERROR, FORMERR, BADVERS, BADCOOKIE] = [0, 1, 16, 23];
const offering = (...cookies: string[]) =>
  makeEdns({ options: cookies.map((value) => ({ code: 10, value })) });

async function setUp() {
  const home = await simulatedHome({ hosts: "192.168.10.5 nas" });
  const exchange = async (cookie: string, more = {}, client = home.on("lan").client) => {
    const { message, data } = await client.ask("nas.home.arpa", "A", {
      edns: offering(cookie),
      ...more,
    });
    return { rcode: message.rcode, data, cookies: message.edns.options.map(({ value }) => value) };
  };
  const fetch = async () => (await exchange("client-1")).cookies[0];
  const judge = async (cookie: string, client?) =>
    (await exchange(cookie, { questions: [] }, client)).rcode;
  return { ...home, exchange, fetch, judge };
}

test.each([0, 7, 9, 15, 41])("a cookie of %i bytes is a format error (§5.2.2)", async (length) => {
  const { exchange } = await setUp();
  expect(await exchange("x".repeat(length))).toEqual({ rcode: FORMERR, data: [], cookies: [] });
});

test.each([8, 16, 20, 40])(
  "a cookie of %i bytes that is not ours is answered, with one that is (§5.2.4)",
  async (length) => {
    const { exchange, judge } = await setUp();
    const { data, cookies } = await exchange("client-1".padEnd(length, "x"));
    expect(data).toEqual(["192.168.10.5"]);
    expect(cookies).toEqual([expect.stringMatching(/^client-1[^]{12}$/)]);
    expect(await judge(cookies[0])).toBe(NOERROR);
  },
);

test("only the first cookie counts (§5.2), and none in an unknown version of EDNS", async () => {
  const { exchange } = await setUp();
  const { cookies } = await exchange("", { edns: offering("client-1", "bad") });
  expect(cookies).toEqual([expect.stringMatching(/^client-1/)]);
  const edns = { ...offering("bad"), version: 1 };
  expect(await exchange("", { edns })).toMatchObject({ rcode: BADVERS, cookies: [] });
});

test("a query with no question fetches a cookie or has one judged (§5.4)", async () => {
  const { exchange, judge, on } = await setUp();
  const {
    rcode,
    cookies: [cookie],
  } = await exchange("client-1", { questions: [] });
  expect(rcode).toBe(NOERROR);
  expect(await judge(cookie)).toBe(NOERROR);
  expect(await judge(cookie, on("lan").newClient("other"))).toBe(BADCOOKIE);
  expect(await exchange(cookie.replace("client-1", "client-2"), { questions: [] })).toMatchObject({
    rcode: BADCOOKIE,
    cookies: [expect.stringMatching(/^client-2/)],
  });
  expect((await exchange("", { questions: [], edns: makeEdns() })).rcode).toBe(FORMERR);
});

test("a cookie lasts an hour, whatever happens to the date", async () => {
  const { fetch, judge, clock } = await setUp();
  const date = vi.spyOn(clock, "date").mockReturnValue(0);
  const cookie = await fetch();
  date.mockReturnValue(Date.UTC(2030));
  await clock.advance(seconds(3590));
  expect(await judge(cookie)).toBe(NOERROR);
  await clock.advance(seconds(20));
  expect(await judge(cookie)).toBe(BADCOOKIE);
});

test("the secret changes within a day, and the last holds for 150 seconds more (§7.1)", async () => {
  const { fetch, judge, clock } = await setUp();
  const stampOf = (cookie: string) => Buffer.from(cookie, "latin1").readUInt32BE(8);
  let last: string;
  let next = await fetch();
  do {
    await clock.advance(seconds(100));
    [last, next] = [next, await fetch()];
  } while (stampOf(next) > stampOf(last) && stampOf(next) < 86_400);

  expect(stampOf(next)).toBe(0);
  expect(stampOf(last)).toBeGreaterThan(14 * 3600);
  expect(await judge(last)).toBe(NOERROR);
  await clock.advance(seconds(150));
  expect([await judge(last), await judge(next)]).toEqual([BADCOOKIE, NOERROR]);
});

test("clients share a shelved reply, and never a cookie", async () => {
  const { exchange, hearth, on } = await setUp();
  await exchange("client-1");
  const lookUps = vi.spyOn(hearth.router, "lookUp");
  const { cookies } = await exchange("client-2", {}, on("lan").newClient("other"));
  expect(cookies).toEqual([expect.stringMatching(/^client-2/)]);
  // A client with no cookie, whose size is what a cookie leaves, has the very same key.
  const edns = { ...makeEdns(), udpBytes: 1232 - 24 };
  expect(await exchange("", { edns })).toMatchObject({ data: ["192.168.10.5"], cookies: [] });
  expect(lookUps).not.toHaveBeenCalled();
});

test("a cookie never takes a reply past the client's size", async () => {
  const { on } = await simulatedHome({
    zone: `$ORIGIN home.arpa.\nbig 60 TXT ${"x".repeat(250)} ${"x".repeat(250)}`,
  });
  const ask = (edns) => on("lan").client.ask("big.home.arpa", "TXT", { edns });
  const { length } = (await ask(offering("client-1"))).bytes;
  expect((await ask({ ...offering("client-1"), udpBytes: length })).answers).toHaveLength(1);
  const { message } = await ask({ ...offering("client-1"), udpBytes: length - 1 });
  expect(message).toMatchObject({ flags: { truncated: true }, edns: { options: [{ code: 10 }] } });
});
