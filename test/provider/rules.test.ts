import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { digestsOf } from "../../src/delegation/client-key.js";
import { formatRcode } from "../../src/dns/codes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { frame, listenForMessages } from "../../src/dns/framing.js";
import { makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { nameOfTsigError, readTsig, TsigExchange, TsigKey } from "../../src/dnssec/tsig.js";
import { negotiateSecret } from "../../src/outsourcing/negotiate.js";
import { PresignedZone } from "../../src/signing/presigned-zone.js";
import { Conversations } from "../../src/transfer/conversations.js";
import { tsigWarrant } from "../../src/transfer/warrant.js";
import { makeUpdate } from "../../src/update/compose.js";
import { homeWithProvider } from "../public/homes.js";
import { queryFor } from "../sim/client.js";
import { minutes } from "../sim/clock.js";
import { records } from "../support/records.js";
import { providerAlone, update } from "./subscriber.js";

describe("RFC 8945 §5.2: the provider says what is wrong with a TSIG", () => {
  const withMac = (change: (mac: string) => string) => (bytes: Buffer) => {
    const message = decodeMessage(bytes);
    const [tsig] = message.additionals;
    const data = { ...tsig.data, mac: change(tsig.data.mac) };
    return encodeMessage({ ...message, additionals: [{ ...tsig, data }] });
  };

  test.each([
    ["a wrong MAC", { damage: withMac(() => "x".repeat(32)) }, "NOTAUTH BADSIG"],
    ["a shortened MAC", { damage: withMac((mac) => mac.slice(0, 16)) }, "NOTAUTH BADTRUNC signed"],
    ["too short a MAC", { damage: withMac((mac) => mac.slice(0, 8)) }, "FORMERR"],
    ["a slow clock", { slowMs: minutes(10) }, "NOTAUTH BADTIME signed"],
    ["a fudge that outlasts the memory of replays", { fudge: 7200 }, "NOTAUTH BADTIME signed"],
  ])("%s", async (_, { damage = (bytes) => bytes, slowMs = 0, fudge = 300 }, expected) => {
    const { subscriber, clock } = await providerAlone();
    const anna = await subscriber("anna");
    const secret = await anna.talk("sig0", (conversation) =>
      negotiateSecret(conversation, Name.parse(anna.domain), anna.host),
    );
    const request = new TsigExchange(secret, () => clock.date() - slowMs).sign(
      encodeMessage(update(anna.domain, "nas A 192.0.2.5")),
      { fudge },
    );
    const bytes = await anna.talk("sig0", ({ stream }) => {
      stream.write(frame(damage(request)));
      return new Promise((resolve) => listenForMessages(stream, resolve, () => {}));
    });
    const reply = decodeMessage(bytes);
    const { error, mac } = readTsig(reply, bytes).tsig?.data ?? {};
    const said = [formatRcode(reply.rcode), nameOfTsigError(error), mac && "signed"];
    expect(said.filter(Boolean).join(" ")).toBe(expected);
  });
});

test("RFC 8945 §5.2.1: a home tells its manager of a key that it does not know", async () => {
  const home = await homeWithProvider({ provider: 'security = ["tsig"]' });
  const key = new TsigKey(Name.parse("unknown"), "hmac-sha256", Buffer.alloc(32));
  const router = { address: Address.of("2001:db8:100::2"), port: 53 };
  const conversation = await new Conversations(home.provider.host).call(router);
  conversation.warrant = () => tsigWarrant(key, home.clock);
  const asking = conversation
    .demand(queryFor(home.domain(), "SOA"))
    .catch(({ message }) => message);
  expect(await home.clock.until(asking)).toBe("it replies NOTAUTH (BADKEY)");
});

test("RFC 2930 §3: a TKEY query that is not signed gets NOTAUTH", async () => {
  const anna = await (await providerAlone()).subscriber("anna");
  expect((await anna.post(queryFor(anna.domain, "TKEY"))).rcode).toBe("NOTAUTH");
});

test("front-end-naming-delegation §6.5.2: the prerequisites beside a DS are ignored", async () => {
  const anna = await (await providerAlone()).subscriber("anna");
  const digests = digestsOf(Name.parse(anna.domain), [anna.key]);
  const answers = records("elsewhere.example. 0 A 192.0.2.1");
  const reply = await anna.send({ ...makeUpdate(Name.parse("homes.org"), digests), answers });
  expect(reply.rcode).toBe("NOERROR");
});

test("RFC 4035 §3, RFC 5936 §2.2.1: CD is copied to an SOA's reply, and not to a transfer", async () => {
  const anna = await (await providerAlone()).subscriber("anna");
  const hasCd = async (type) =>
    (await anna.send(queryFor(anna.domain, type, { flags: { checkingDisabled: true } }))).flags
      .checkingDisabled;
  expect([await hasCd("SOA"), await hasCd("AXFR")]).toEqual([true, false]);
});

test("RFC 7766 §7: a reply to another question is not taken", async () => {
  const anna = await (await providerAlone()).subscriber("anna");
  const other = makeQuestion(Name.parse("homes.org"), "SOA");
  const asking = anna.talk("tls", (conversation) => {
    // The question is swapped on its way out, and the ID stays.
    conversation.warrant = () => ({
      overheadBytes: 0,
      accepts: () => true,
      sign: (bytes) => encodeMessage({ ...decodeMessage(bytes), questions: [other] }),
    });
    return conversation.ask(queryFor(anna.domain, "SOA")).catch(({ message }) => message);
  });
  expect(await asking).toBe("it answers another question");
});

test("RFC 5155 §4.1.2: an NSEC3PARAM record with flags is ignored", () => {
  const [soa, ...rest] = records(
    "$TTL 60\n@ SOA ns admin 1 1 1 1 60\n@ NSEC3PARAM 1 1 0 -\n@ NSEC @ SOA NSEC3PARAM NSEC",
    "anna.homes.org",
  );
  const zone = new PresignedZone(soa, rest);
  const question = makeQuestion(soa.name, "MX");
  const { authorities } = zone.prove(question, zone.answer(question));
  expect(authorities.map(({ type }) => type)).toEqual(["SOA", "NSEC"]);
});
