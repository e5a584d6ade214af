import { inspect } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { parseSecret } from "../../src/config/secondary-schema.js";
import { TextError } from "../../src/core/errors.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Name } from "../../src/dns/name.js";
import { unlessMalformed } from "../../src/dns/wire-reader.js";
import { readTsig, TSIG_ALGORITHMS, TsigExchange, TsigKey } from "../../src/dnssec/tsig.js";
import { queryFor } from "../sim/client.js";

const SECRET = Buffer.from("0123456789abcdef0123456789abcdef");
const NOW = Date.UTC(2026, 11, 1);
const QUERY = encodeMessage(queryFor("home.arpa", "SOA"));

const end = (algorithm = TSIG_ALGORITHMS[0], date = NOW) =>
  new TsigExchange(new TsigKey(Name.parse("key"), algorithm, SECRET), () => date);

function verdictOn(bytes: Uint8Array, exchange = end()) {
  const signed = readTsig(decodeMessage(bytes), bytes);
  return typeof signed === "string" ? signed : (exchange.verify(signed) ?? "good");
}

function withMac(change: (mac: string) => string) {
  const message = decodeMessage(end().sign(QUERY));
  const [tsig] = message.additionals;
  const data = { ...tsig.data, mac: change(tsig.data.mac) };
  return encodeMessage({ ...message, additionals: [{ ...tsig, data }] });
}

test.each(TSIG_ALGORITHMS)("with %s, a reply that is left out spoils the next", (algorithm) => {
  const [client, server] = [end(algorithm), end(algorithm)];
  const request = client.sign(QUERY);
  expect(request.length - QUERY.length).toBe(client.overheadBytes);
  expect(verdictOn(request, server)).toBe("good");
  const [first, second, , fourth] = [1, 2, 3, 4].map(() => server.sign(QUERY));
  expect([first, second, fourth].map((each) => verdictOn(each, client))).toEqual([
    "good",
    "good",
    "BADSIG",
  ]);
});

test.each([
  [300, "good"],
  [301, "BADTIME"],
  [-301, "BADTIME"],
])("a clock that is %i s off is %s", (offset, verdict) => {
  expect(verdictOn(end(undefined, NOW + 1000 * offset).sign(QUERY))).toBe(verdict);
});

test.each([
  [0, "malformed"],
  [15, "malformed"],
  [16, "BADTRUNC"],
  [33, "malformed"],
])("a MAC of %i bytes is %s (RFC 8945 §5.2.2.1)", (size, verdict) => {
  expect(verdictOn(withMac((mac) => `${mac}x`.slice(0, size)))).toBe(verdict);
});

test("a second TSIG is malformed, and another algorithm is another key", () => {
  expect(verdictOn(end().sign(end().sign(QUERY)))).toBe("malformed");
  expect(verdictOn(end("hmac-sha384").sign(QUERY))).toBe("BADKEY");
});

test("no change to a signed message makes it throw, or passes but in its ID or a name's case", () => {
  const signed = end().sign(QUERY);
  const place = fc.integer({ min: 2, max: signed.length - 1 });
  fc.assert(
    fc.property(place, fc.integer({ min: 1, max: 255 }), (at, bits) => {
      fc.pre(at < QUERY.length || bits !== 0x20);
      const bytes = Buffer.from(signed);
      bytes[at] ^= bits;
      fc.pre(unlessMalformed(() => decodeMessage(bytes)) !== undefined);
      expect(verdictOn(bytes)).not.toBe("good");
    }),
  );
});

test("a secret is read back from base64, and anything else is refused without being repeated", () => {
  const base64 = fc.uint8Array({ minLength: 16, maxLength: 80 }).map((bytes) => Buffer.from(bytes));
  fc.assert(
    fc.property(base64, fc.constantFrom("!", "=A", " x"), (secret, flaw) => {
      const text = secret.toString("base64");
      expect(parseSecret(text)).toEqual(secret);
      expect(() => parseSecret(text + flaw)).toThrow(TextError);
      expect(() => parseSecret(text + flaw)).not.toThrow(text);
    }),
  );
  expect(() => parseSecret("c2hvcnQ=")).toThrow(/16 or more bytes/);
});

test("printing the settings shows no secret", () => {
  const base64 = SECRET.toString("base64");
  const text = `[[secondaries]]\naddress = "192.0.2.7"\nkey-name = "key"\nkey-secret = "${base64}"`;
  const { secondaries } = settingsFrom({ file: "test", text }, {}).settings;
  const shown =
    inspect(secondaries, { depth: null, showHidden: true }) + JSON.stringify(secondaries);
  expect(shown).toContain("hmac-sha256");
  expect(shown).not.toMatch(new RegExp(`${base64}|0123456789|30 31 32|48,49,50`));
});
