import { describe, expect, test } from "vitest";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns } from "../../src/dns/message.js";
import { simulatedHome } from "../sim/home.js";
import { records } from "../support/records.js";

const cookieOf = ({ edns }) => edns?.options.find(({ code }) => code === 10)?.value;
const withCookie = (reply, value) => ({
  ...reply,
  edns: makeEdns({ options: [{ code: 10, value }] }),
});
const honest = (reply, query) => withCookie(reply, `${cookieOf(query).slice(0, 8)}SERVER-1`);

async function setUp() {
  const home = await simulatedHome({
    settings: 'resolver.validate = false\n[[upstreams]]\nservers = ["203.0.113.53"]',
  });
  home.upstream.tamper = honest;
  const sent = () =>
    home.upstream.asked.map(({ query, tcp }) =>
      `${tcp ? "tcp" : "udp"} ${cookieOf(query)?.slice(8) ?? "none"}`.trim(),
    );
  return { ...home, sent, laptop: home.on("lan").client };
}

describe("cookies toward servers (RFC 7873 §5.1, §5.3)", () => {
  test("the server's cookie is learnt, and each server gets a different one of ours", async () => {
    const { laptop, sent, upstreams, reconfigure } = await setUp();
    for (const name of "ab") await laptop.ask(`${name}.many.example`);
    expect(sent()).toEqual(["udp", "udp SERVER-1"]);
    await reconfigure({
      settings: 'resolver.validate = false\n[[upstreams]]\nservers = ["203.0.113.54"]',
    });
    await laptop.ask("c.many.example");
    expect(new Set(upstreams.map(({ asked }) => cookieOf(asked[0].query))).size).toBe(2);
  });

  test.each([
    ["the wrong cookie", (reply) => withCookie(reply, "guessing" + "SERVER-1")],
    [
      "a cookie of illegal length",
      (reply, query) => withCookie(reply, `${cookieOf(query).slice(0, 8)}abc`),
    ],
    ["no cookie, from a server that has them", (reply) => reply],
  ])("a reply with %s is not believed", async (_, forge) => {
    const { laptop, upstream } = await setUp();
    await laptop.ask("a.many.example");
    upstream.tamper = (reply, query) => {
      const { from, tcp } = upstream.asked.at(-1);
      const forged = forge(
        { ...reply, answers: records("www.example.com. A 198.51.100.66") },
        query,
      );
      if (!tcp) upstream.socket.send(encodeMessage(forged), from);
      return honest(reply, query);
    };
    expect(await laptop.data("www.example.com")).toEqual(["198.51.100.80"]);
  });

  test("a server that only sometimes has one costs a single trip by TCP", async () => {
    const { laptop, upstream, sent } = await setUp();
    await laptop.ask("a.many.example");
    upstream.tamper = (reply) => reply;
    for (const name of "bc") expect(await laptop.rcode(`${name}.many.example`)).toBe("NOERROR");
    expect(sent()).toEqual(["udp", "udp SERVER-1", "tcp SERVER-1", "udp SERVER-1"]);
  });

  test("BADCOOKIE gets one more try, and then TCP", async () => {
    const { laptop, upstream, sent } = await setUp();
    upstream.tamper = (reply, query) =>
      honest(upstream.asked.at(-1).tcp ? reply : { ...reply, rcode: 23, answers: [] }, query);
    expect(await laptop.data("www.example.com")).toEqual(["198.51.100.80"]);
    expect(sent()).toEqual(["udp", "udp SERVER-1", "tcp SERVER-1"]);
  });

  test("a server that chokes on the option is asked without, and keeps EDNS", async () => {
    const { laptop, upstream, sent } = await setUp();
    upstream.tamper = (reply, query) =>
      cookieOf(query) ? { ...reply, rcode: 1, answers: [] } : reply;
    for (const name of "ab") expect(await laptop.rcode(`${name}.many.example`)).toBe("NOERROR");
    expect(sent()).toEqual(["udp", "udp none", "udp none"]);
    expect(upstream.asked.every(({ query }) => query.edns)).toBe(true);
  });
});
