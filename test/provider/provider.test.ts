import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { digestsOf, formatKey, keyRecord } from "../../src/delegation/client-key.js";
import { composeApplication } from "../../src/delegation/derp.js";
import { encodeKeyOption, offerCodes, readOffer } from "../../src/delegation/offer.js";
import { ALL_DHCP_AGENTS } from "../../src/dhcp/stateless.js";
import { decodeV6, encodeV6 } from "../../src/dhcp/v6-message.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { Opcode } from "../../src/dns/codes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { frame, listenForMessages } from "../../src/dns/framing.js";
import { Name } from "../../src/dns/name.js";
import { shorts } from "../../src/dns/wire-writer.js";
import { KeyAgreement, tkeyRecord } from "../../src/dnssec/tkey.js";
import { negotiateSecret } from "../../src/outsourcing/negotiate.js";
import { removeSubscriber } from "../../src/provider/operations.js";
import { fetchZone } from "../../src/transfer/fetch.js";
import { tsigWarrant } from "../../src/transfer/warrant.js";
import { makeUpdate } from "../../src/update/compose.js";
import { pointerOf } from "../public/homes.js";
import { queryFor } from "../sim/client.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { keepsakesFor } from "../sim/provider.js";
import { brief, records } from "../support/records.js";
import { damaged } from "../support/samples.js";
import { providerAlone, update } from "./subscriber.js";

const REVERSE = "0.0.1.0.1.0.8.b.d.0.1.0.0.2.ip6.arpa";
const POINTER = `${pointerOf("2001:db8:101::5")} PTR nas.anna.homes.org.`;
const apply = (name: string, ...keys) =>
  composeApplication({ name: Name.parse(name), keys, seconds: 604_800 });
const notify = (zone: string) => queryFor(zone, "SOA", { opcode: Opcode.NOTIFY, flags: {} });

describe.each(["tls", "sig0"] as const)("by %s, no home can write", (security) => {
  test("in another's domain, the provider's, or anywhere else", async () => {
    const { subscriber, stranger, outsider } = await providerAlone();
    const [anna, bert] = [await subscriber("anna"), await subscriber("bert")];
    expect((await anna.send(update(anna.domain, "nas A 192.0.2.5"), security)).rcode).toBe(
      "NOERROR",
    );

    const digests = makeUpdate(
      Name.parse("homes.org"),
      digestsOf(Name.parse(anna.domain), [bert.key]),
    );
    for (const [message, rcode] of [
      [update(anna.domain, "nas A 192.0.2.66"), "NOTAUTH"],
      [update(bert.domain, "nas.anna.homes.org. A 192.0.2.66"), "NOTZONE"],
      [update("homes.org", "ns A 192.0.2.66"), "NOTAUTH"],
      [update("homes.org", "bert A 192.0.2.66"), "FORMERR"],
      [update("example.com", "www A 192.0.2.66"), "NOTAUTH"],
      [digests, "NOTAUTH"],
      [notify(anna.domain), "NOTAUTH"],
      [queryFor(anna.domain, "AXFR"), "REFUSED"],
    ])
      expect(
        (await bert.send(message, security)).rcode,
        JSON.stringify(message.authorities.map(brief)),
      ).toBe(rcode);
    await bert.send(update(anna.domain, "clear @ NS"), security);
    expect(
      (await stranger("carl").send(update(anna.domain, "clear nas"), security, anna.domain)).rcode,
    ).not.toBe("NOERROR");
    expect(await outsider.data(`nas.${anna.domain}`)).toEqual(["192.0.2.5"]);
  });

  test("in a prefix that it is not in, and a prefix passes to whoever is", async () => {
    const { subscriber, outsider } = await providerAlone();
    const anna = await subscriber("anna", "2001:db8:101::1");
    const bert = await subscriber("bert", "2001:db8:102::1");
    expect((await anna.send(update(REVERSE, POINTER), security)).rcode).toBe("NOERROR");
    for (const zone of [
      REVERSE,
      `0.0.${REVERSE}`,
      "1.0.8.b.d.0.1.0.0.2.ip6.arpa",
      "2.0.1.0.8.b.d.0.1.0.0.2.ip6.arpa",
    ])
      expect((await bert.send(update(zone, "@ TXT mine"), security)).rcode, zone).toBe("NOTAUTH");

    anna.host.change("eth0", { addresses: ["2001:db8:103::1/128"] });
    expect((await anna.send(update(REVERSE, "@ TXT still"), security)).rcode).toBe("NOTAUTH");
    bert.host.change("eth0", { addresses: ["2001:db8:101::2/128"] });
    expect((await bert.send(update(REVERSE, "@ TXT mine"), security)).rcode).toBe("NOERROR");
    expect(await outsider.rcode(pointerOf("2001:db8:101::5"), "PTR")).toBe("NXDOMAIN");
  });
});

test("a prefix that was given by hand is its owner's from anywhere, and a datagram shows no prefix", async () => {
  const { subscriber } = await providerAlone();
  const anna = await subscriber("anna", undefined, { prefixes: ["2001:db8:101::/56"] });
  const [bert, carl] = [
    await subscriber("bert", "2001:db8:101::1"),
    await subscriber("carl", "2001:db8:102::1"),
  ];
  expect((await anna.send(update(REVERSE, POINTER))).rcode).toBe("NOERROR");
  expect((await bert.send(update(REVERSE, POINTER))).rcode).toBe("NOTAUTH");
  expect(
    (await carl.post(carl.sign(update(REVERSE.replace("0.0.1", "0.0.2"), "@ TXT mine")))).rcode,
  ).toBe("NOTAUTH");
});

describe("an old update cannot be played again", () => {
  test("signed with a key, even after a restart, or within the same second", async () => {
    const { subscriber, provider, outsider, clock } = await providerAlone();
    const anna = await subscriber("anna");
    const [add, remove] = ["nas A 192.0.2.5", "clear nas"].map((text) =>
      anna.sign(update(anna.domain, text)),
    );
    const withheld = anna.sign(update(anna.domain, "old A 192.0.2.6"), clock.date() - seconds(5));
    for (const bytes of [add, remove]) expect((await anna.post(bytes)).rcode).toBe("NOERROR");
    await provider.stop();
    await provider.start();
    for (const bytes of [add, withheld])
      expect((await anna.post(bytes)).error).toMatch(/has been seen, or is older/);
    await clock.advance(minutes(6));
    expect((await anna.post(add)).rcode).toBe("NOTAUTH");
    expect((await anna.post(anna.sign(update(anna.domain, "nas A 192.0.2.5"), 0))).rcode).toBe(
      "NOTAUTH",
    );
    expect(await outsider.rcode(`nas.${anna.domain}`)).toBe("NXDOMAIN");
  });

  test("signed with a secret, under another ID", async () => {
    const { subscriber, clock } = await providerAlone();
    const anna = await subscriber("anna");
    const secret = await anna.talk("sig0", (conversation) =>
      negotiateSecret(conversation, Name.parse(anna.domain), anna.host),
    );
    const bytes = tsigWarrant(secret, clock).sign(
      encodeMessage(update(anna.domain, "nas A 192.0.2.5")),
    );
    expect((await anna.post(bytes)).rcode).toBe("NOERROR");
    bytes[0] ^= 1;
    expect((await anna.post(bytes)).rcode).toBe("REFUSED");
  });
});

describe("a name cannot be taken", () => {
  async function inform(host, options, wrap = (bytes) => bytes) {
    const replies = [];
    const stop = [546, 547].map((port) =>
      host.overhear("eth0", port, ({ bytes }) => replies.push(decodeV6(bytes.toString("latin1")))),
    );
    const request = encodeV6({
      type: 11,
      header: "abc",
      options: [[6, shorts(...offerCodes(CODE_POINTS))], ...options],
    });
    host.multicast(
      "eth0",
      ALL_DHCP_AGENTS,
      Buffer.from(wrap(request), "latin1"),
      546,
      host.ports.at(-1).addresses.at(-1).address,
    );
    await host.clock.advance(10);
    stop.forEach((each) => each());
    return replies[0];
  }
  const domainIn = (reply) => readOffer(reply.allOptions, CODE_POINTS).domains[0]?.toPlainString();
  const keyOption = (key) => [CODE_POINTS["public-key-option"], encodeKeyOption(key)];

  test("by another's DUID or public key in DHCPv6, which also stores nothing", async () => {
    const { subscriber, stranger, provider } = await providerAlone();
    const anna = await subscriber("anna", undefined, { duid: "00:03:00:01:00:00:5e:00:53:01" });
    const [carl, duid] = [stranger("carl"), [1, "\0\x03\0\x01\0\0\x5e\0\x53\x01"]];
    const { writes } = provider.store;
    expect(domainIn(await inform(carl.host, [duid]))).toBe(anna.domain);
    expect(domainIn(await inform(carl.host, [duid, keyOption(anna.key)]))).toBe(anna.domain);
    const own = domainIn(await inform(carl.host, [duid, keyOption(carl.key)]));
    expect([own === anna.domain, provider.store.writes]).toEqual([false, writes]);

    expect((await carl.send(update(anna.domain, "nas A 192.0.2.66"))).rcode).toBe("NOTAUTH");
    expect((await carl.send(update(own, "nas A 192.0.2.66"))).rcode).toBe("NOERROR");
  });

  test("a relay gets its answer wrapped as the request was", async () => {
    const { stranger } = await providerAlone();
    const carl = stranger("carl");
    const wrap = (inner) =>
      encodeV6({
        type: 12,
        header: "\0".repeat(33),
        options: [
          [18, "port 7"],
          [9, inner],
        ],
      });
    const { type, options } = await inform(carl.host, [keyOption(carl.key)], wrap);
    expect([type, options.get(18), domainIn(decodeV6(options.get(9)))]).toEqual([
      13,
      "port 7",
      expect.stringMatching(/\.homes\.org$/),
    ]);
  });

  test("by listing another's key among one's routers, before or after it has come", async () => {
    const { stranger } = await providerAlone();
    const [anna, carl] = [stranger("anna", "2001:db8:100::a"), stranger("carl", "2001:db8:100::c")];
    const nameIn = (reply) => reply.questions[0].name.toPlainString();
    const carls = nameIn(await carl.send(apply("home.arpa", carl.key, anna.key), "sig0"));
    const annas = nameIn(await anna.send(apply("home.arpa", anna.key), "sig0"));
    expect(annas).not.toBe(carls);
    expect((await carl.send(apply(annas, carl.key, anna.key), "sig0")).rcode).toBe("NOTAUTH");
    expect((await carl.send(apply(annas, anna.key, carl.key), "sig0")).rcode).toBe("NOTAUTH");
    expect((await anna.send({ ...apply(annas, anna.key), additionals: [] }, "sig0")).reason).toBe(
      "a DS record comes without its key",
    );
  });

  test("by a router that the home has left out since", async () => {
    const { stranger } = await providerAlone();
    const [attic, cellar] = [stranger("attic", "2001:db8:100::a"), stranger("cellar")];
    const name = (
      await attic.send(apply("home.arpa", attic.key, cellar.key), "sig0")
    ).questions[0].name.toString();
    expect((await cellar.send(apply(name, cellar.key), "sig0")).rcode).toBe("NOERROR");
    for (const message of [
      apply(name, attic.key),
      apply("home.arpa", attic.key),
      update(name, "nas A 192.0.2.66"),
    ])
      expect((await attic.send(message, "sig0", name)).rcode).not.toBe("NOERROR");
  });

  test("from off the provider's lines, or more than eight times from one", async () => {
    const { stranger } = await providerAlone('admit = ["2001:db8:101::/48"]');
    const outcomes = [];
    for (const [n, address] of [
      "3fff:1::1",
      ...Array.from({ length: 9 }, (_, n) => `2001:db8:101::${n + 1}`),
    ].entries()) {
      const home = stranger(`home${n}`, address);
      outcomes.push((await home.send(apply("home.arpa", home.key), "sig0")).reason);
    }
    expect(outcomes).toEqual([
      "this key is no subscriber's",
      ...Array(8).fill(undefined),
      "this line has too many homes",
    ]);
  });
});

describe("a transfer that goes wrong leaves the last good zone", () => {
  const soa = (serial: number) => `@ SOA ns.homes.org. admin ${serial} 3600 600 86400 60`;
  const zone = (serial: number, text: string) =>
    `${soa(serial)}\n@ NS ns.homes.org.\n${text}\n${soa(serial)}`;

  test.each([
    ["is cut short", `${soa(3)}\n@ NS ns.homes.org.`, /does not reply/],
    ["has a record outside", zone(3, "nas.bert.homes.org. A 192.0.2.66"), /outside the zone/],
    ["is another zone", `$ORIGIN bert.homes.org.\n${zone(3, "")}`, /one SOA, at its apex/],
    ["goes back in time", zone(1, "nas A 192.0.2.66"), /serial is behind/],
    ["changes serial on the way", `${soa(3)}\n@ NS ns.homes.org.\n${soa(4)}`, /stray SOA/],
    ["is ambiguous", zone(3, "nas A 192.0.2.66\nnas CNAME tv"), /is an alias/],
    ["is too large", zone(3, "$GENERATE 1-200 host$ A 192.0.2.66"), /larger than 4 kB/],
  ])("when it %s", async (_, broken, trouble) => {
    const { subscriber, provider, outsider, clock } = await providerAlone("max-zone-size = 4");
    const anna = await subscriber("anna");
    let text = zone(2, "nas A 192.0.2.5");
    const proof = { kind: "certificate", identity: anna.keepsakes.publicFiles.identity };
    await anna.host.listenMutualTls({ address: Address.of("3fff:1::1"), port: 853 }, proof, () => ({
      failed() {},
      ready: ({ stream }) =>
        listenForMessages(
          stream,
          (bytes) => {
            const query = decodeMessage(bytes);
            const answers = records(text, anna.domain).slice(
              0,
              query.questions[0].type === "SOA" ? 1 : undefined,
            );
            stream.write(frame(encodeMessage({ ...query, flags: { response: true }, answers })));
          },
          () => {},
        ),
    }));
    for (const next of [text, broken]) {
      text = next;
      await anna.send(notify(anna.domain));
      await clock.advance(seconds(10.5));
      expect(await outsider.data(`nas.${anna.domain}`)).toEqual(["192.0.2.5"]);
    }
    expect(provider.subscribers[0].zones[0]).toMatchObject({
      serial: 2,
      trouble: expect.stringMatching(trouble),
    });

    text = zone(5, "nas A 192.0.2.7");
    await clock.advance(minutes(1));
    expect(await outsider.data(`nas.${anna.domain}`)).toEqual(["192.0.2.7"]);
  });

  test("when it is from a host that has another key, or is at an address that is not public", async () => {
    const { subscriber, stranger, provider, clock } = await providerAlone();
    const [anna, carl] = [await subscriber("anna"), stranger("carl", "3fff:2::1")];
    const proof = { kind: "certificate", identity: carl.keepsakes.publicFiles.identity };
    await carl.host.listenMutualTls({ address: Address.of("3fff:2::1"), port: 853 }, proof, () => ({
      ready() {},
      failed() {},
    }));
    const primaryAt = (address: string) =>
      anna.send({
        ...update("homes.org", "anna NS hna.anna"),
        additionals: records(`hna.anna.homes.org. AAAA ${address}`),
      });
    expect((await primaryAt("::1")).reason).toBe("the primary's address is not public");
    expect((await primaryAt("3fff:2::1")).rcode).toBe("NOERROR");
    await anna.send(notify(anna.domain));
    await clock.advance(seconds(1));
    expect(provider.subscribers[0].zones[0].trouble).toBe(
      "[3fff:2::1]:853: its certificate is not for the subscriber's key",
    );
  });
});

describe("an update (RFC 2136)", () => {
  test.each([
    ["", "nas A 192.0.2.6", "NOERROR", ["192.0.2.5", "192.0.2.6"]],
    ["nas A 192.0.2.5", "delete nas A 192.0.2.5\nnas A 192.0.2.6", "NOERROR", ["192.0.2.6"]],
    ["nas A 192.0.2.9", "clear nas", "NXRRSET", ["192.0.2.5"]],
    ["clear tv", "clear nas", "NXDOMAIN", ["192.0.2.5"]],
    ["", "nas CNAME tv", "NOERROR", ["192.0.2.5"]],
    ["", "clear @\nclear @ SOA\ndelete @ NS ns.homes.org.", "NOERROR", ["192.0.2.5"]],
    ["", "clear nas\n$GENERATE 1-200 host$ A 192.0.2.66", "REFUSED", ["192.0.2.5"]],
  ])("given %j, %j is %s", async (prerequisites, text, rcode, data) => {
    const { subscriber, outsider } = await providerAlone("max-zone-size = 4");
    const anna = await subscriber("anna");
    await anna.send(update(anna.domain, "nas A 192.0.2.5"));
    expect((await anna.send(update(anna.domain, text, prerequisites))).rcode).toBe(rcode);
    expect(await outsider.data(`nas.${anna.domain}`)).toEqual(data);
    expect(await outsider.data(anna.domain, "NS")).toEqual(["ns.homes.org."]);
  });

  test("is not acknowledged or served unless it is on disk", async () => {
    const { subscriber, provider, outsider } = await providerAlone();
    const anna = await subscriber("anna");
    provider.store.isFull = true;
    expect((await anna.send(update(anna.domain, "nas A 192.0.2.5"))).rcode).toBe("SERVFAIL");
    expect(await outsider.rcode(`nas.${anna.domain}`)).toBe("NXDOMAIN");
  });
});

test("an AXFR gives the template, with the serial that is being served and none of the zone", async () => {
  const { subscriber } = await providerAlone('name-servers = ["ns.homes.org", "ns2.example.net"]');
  const anna = await subscriber("anna");
  await anna.send(update(anna.domain, "nas A 192.0.2.5"));
  const { soa, records: rest } = await anna.talk("tls", (conversation) =>
    fetchZone(conversation, Name.parse(anna.domain), 9999),
  );
  expect([soa.data.serial, ...rest.map(brief)]).toEqual([
    1,
    "anna.homes.org. NS ns.homes.org.",
    "anna.homes.org. NS ns2.example.net.",
  ]);
});

test("RFC 2930: TKEY says what it will not do, and deletes a secret", async () => {
  const { subscriber, stranger } = await providerAlone();
  const anna = await subscriber("anna");
  const name = Name.parse(anna.domain);
  const { key, nonce } = new KeyAgreement("client").share;
  const request = (changes, theirs = [key], owner = name) => {
    const terms = {
      algorithm: Name.parse("hmac-sha256"),
      inception: 0,
      expiration: 0,
      mode: 2,
      error: 0,
      key: nonce,
      other: "",
      ...changes,
    };
    const keys = theirs.map((data) => ({ ...keyRecord(name, "KEY", data), data }));
    return queryFor(anna.domain, "TKEY", { additionals: [tkeyRecord(owner, terms), ...keys] });
  };
  const errorOf = async (...args: Parameters<typeof request>) =>
    (await anna.send(request(...args), "sig0")).answers[0].data.error;
  expect(await errorOf({ mode: 3 })).toBe(19);
  expect(await errorOf({ algorithm: Name.parse("hmac-md5.sig-alg.reg.int") })).toBe(21);
  expect(await errorOf({}, [])).toBe(1);
  for (const publicKey of ["\0\x01\x02\0\0\0\x01\x05", `${key.publicKey.slice(0, 261)}\0\x01\x01`])
    expect(await errorOf({}, [{ ...key, publicKey }])).toBe(17);
  expect((await stranger("carl").send(request({}), "sig0")).rcode).toBe("NOTAUTH");

  const granted = (await anna.send(request({}), "sig0")).answers[0].name;
  expect([
    await errorOf({ mode: 5 }, [], granted),
    await errorOf({ mode: 5 }, [], granted),
  ]).toEqual([0, 20]);
});

test("a flood is cut to the limit, with every second reply past it a bare TC, and others are served", async () => {
  const { outsider, stranger, clock } = await providerAlone("rate-limit = 10");
  const flood = Array.from({ length: 110 }, (_, n) =>
    outsider.start(queryFor(`name${n}.homes.org`)),
  );
  const [other, kind] = [
    stranger("carl").post(queryFor("name.homes.org")),
    outsider.start(queryFor("ns.homes.org")),
  ];
  const replies = await other.then(() => clock.until(Promise.all(flood)));
  const count = (test) => replies.filter(test).length;
  expect([
    count(({ rcode }) => rcode === "NXDOMAIN"),
    count(({ message }) => message?.flags.truncated),
    count(({ message }) => !message),
  ]).toEqual([10, 50, 50]);
  expect([(await other).rcode, (await kind).data]).toEqual(["NXDOMAIN", ["198.51.100.1"]]);
  expect((await outsider.askByTcp(queryFor("example.com"))).message).toMatchObject({
    rcode: 5,
    flags: { recursionAvailable: false },
  });
});

describe("subscribers by hand", () => {
  test("a new key takes the name and its zone over, and removing takes both away", async () => {
    const { subscriber, stranger, provider, outsider, clock } = await providerAlone();
    const [anna, next] = [await subscriber("anna"), stranger("next")];
    await anna.send(update(anna.domain, "nas A 192.0.2.5"));
    await provider.add(next.keepsakes, "anna");
    expect(provider.subscribers).toMatchObject([
      { keys: [formatKey(next.key)], zones: [{ serial: 1 }] },
    ]);
    expect((await anna.send(update(anna.domain, "clear nas"))).rcode).toBe("REFUSED");

    await clock.until(removeSubscriber(provider.role, "anna"));
    expect([await outsider.rcode(`nas.${anna.domain}`), provider.store.rows.size]).toEqual([
      "NXDOMAIN",
      0,
    ]);
  });

  test("their zones expire when they are silent, and they do not", async () => {
    const { subscriber, provider, outsider, clock } = await providerAlone();
    const anna = await subscriber("anna");
    await anna.send(update(anna.domain, "nas A 192.0.2.5"));
    await clock.advance(hours(24 * 40));
    expect([await outsider.rcode(`nas.${anna.domain}`), provider.subscribers.length]).toEqual([
      "NXDOMAIN",
      1,
    ]);
  });

  test.each([
    ["ns", {}, /cannot be a home's/],
    ["homes.org", {}, /cannot be a home's/],
    ["deep.er.homes.org", {}, /cannot be a home's/],
    ["sub.family.org", {}, /overlaps family.org/],
    ["bert", { prefixes: ["2001:db8:101::/48"] }, /overlaps/],
    ["bert", { prefixes: ["2001:db8:101:1::/64"] }, /overlaps a prefix of family.org/],
    ["bert", { prefixes: ["2001:db8::/32"] }, /overlaps/],
    ["bert", { duid: "00:03:01" }, /DUID is already family.org's/],
  ])("%s with %j is refused", async (domain, more, message) => {
    const { provider } = await providerAlone();
    await provider.add(keepsakesFor("anna"), "family.org", {
      prefixes: ["2001:db8:101::/56"],
      duid: "000301",
    });
    await expect(provider.add(keepsakesFor("bert"), domain, more)).rejects.toThrow(message);
  });
});

test("damaged requests from a subscriber get a well-formed reply or none, and harm nobody", async () => {
  const { subscriber, provider, outsider, clock } = await providerAlone("rate-limit = false");
  const [anna, bert] = [await subscriber("anna", "2001:db8:101::1"), await subscriber("bert")];
  await bert.send(update(bert.domain, "nas A 192.0.2.5"));
  const samples = [
    update(anna.domain, "nas A 192.0.2.5\nclear tv\n* CNAME nas\nsub NS nas", "clear @"),
    update(REVERSE, POINTER),
    makeUpdate(Name.parse("homes.org"), digestsOf(Name.parse(anna.domain), [anna.key])),
    apply("home.arpa", anna.key),
    notify(anna.domain),
    queryFor(anna.domain, "IXFR"),
    queryFor(`x.${anna.domain}`, "ANY"),
  ].flatMap((message) => [encodeMessage(message), anna.sign(message)]);
  const line = {
    from: { address: Address.of("2001:db8:101::1"), port: 9 },
    to: provider.role.listening[1],
    transport: "tls",
    key: anna.key,
  };
  await fc.assert(
    fc.asyncProperty(damaged(samples), async (bytes) => {
      const replies = await clock.until(Promise.resolve(provider.role.service.handle(bytes, line)));
      for (const reply of replies instanceof Uint8Array ? [replies] : (replies ?? []))
        expect(decodeMessage(reply).flags.response).toBe(true);
    }),
    { numRuns: 2000 },
  );
  expect(await outsider.data(`nas.${bert.domain}`)).toEqual(["192.0.2.5"]);
});
