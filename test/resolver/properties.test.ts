import fc from "fast-check";
import { expect, test } from "vitest";
import { loadResolverFiles } from "../../src/config/resolver-files.js";
import { InputError } from "../../src/core/errors.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Name } from "../../src/dns/name.js";
import { readPvdOption } from "../../src/dns/pvd-option.js";
import { unlessMalformed } from "../../src/dns/wire-reader.js";
import { orderOf } from "../../src/dnssec/canonical.js";
import { verifierOf } from "../../src/dnssec/keys.js";
import { DO, homeOnInternet } from "../sim/internet.js";
import { garbled } from "../support/samples.js";

const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength }).map((array) => Buffer.from(array).toString("latin1"));

test("the provisioning-domain option is one name exactly, or nothing", () => {
  const value = fc.oneof(
    bytes(8),
    garbled(["\x03isp\x07example\0"], ["\0", "\xc0", "\x01"]).map((text) =>
      Buffer.from(text, "latin1").toString("latin1"),
    ),
  );
  fc.assert(
    fc.property(value, (text) =>
      [undefined, text].includes(readPvdOption({ code: 0, value: text })?.wire),
    ),
  );
});

test("bytes that are no key verify nothing, and throw nothing", () => {
  const algorithm = fc.constantFrom(1, 3, 5, 8, 10, 13, 14, 15, 16, 253);
  fc.assert(
    fc.property(algorithm, bytes(100), bytes(100), (number, publicKey, signature) => {
      expect(
        verifierOf({ flags: 256, protocol: 3, algorithm: number, publicKey })(
          Buffer.from("data"),
          signature,
        ),
      ).toBe(false);
    }),
  );
});

test("names sort label by label from the right, whatever their bytes (RFC 4034 §6.1)", () => {
  const labels = fc.array(
    fc.string({ unit: fc.constantFrom("\0", "\x01", "a", "\xff"), minLength: 1, maxLength: 3 }),
    { maxLength: 3 },
  );
  const compare = ([a, ...as]: string[], [b, ...bs]: string[]) =>
    a === b ? (a === undefined ? 0 : compare(as, bs)) : (a ?? "") < (b ?? "") ? -1 : 1;
  fc.assert(
    fc.property(labels, labels, (a, b) => {
      const [x, y] = [a, b].map((each) => orderOf(Name.ROOT.prepend(...each.toReversed())));
      expect(x === y ? 0 : x < y ? -1 : 1).toBe(compare(a, b));
    }),
  );
});

test("a garbled file of anchors or hints gives records, or an error that names it", () => {
  const samples = [
    `. IN DS 1 13 2 ${"ab".repeat(32)}\nx. DNSKEY 257 3 15 ${"A".repeat(43)}=`,
    ". NS a.root.\na.root. 60 A 192.0.2.1",
  ];
  fc.assert(
    fc.property(
      garbled(samples, [" ", "\n", ";", "(", "DS", "3"]),
      fc.constantFrom("trustAnchorsFile", "rootHintsFile"),
      (text, key) => {
        try {
          const { trustAnchors, rootHints } = loadResolverFiles(
            { mode: "recursive", [key]: "file" },
            (file) => ({ file, text }),
          );
          expect((trustAnchors ?? rootHints).length).toBeGreaterThan(0);
        } catch (error) {
          expect(error).toBeInstanceOf(InputError);
          expect(error.problems[0].file).toBe("file");
        }
      },
    ),
  );
});

const TRUTH = {
  "www.shop.org A": "NOERROR 198.51.100.80",
  "x.wild.shop.org A": "NOERROR 198.51.100.81",
  "alias.shop.org A": "NOERROR 198.51.100.80",
  "www.shop.org AAAA": "NOERROR",
  "no.shop.org A": "NXDOMAIN",
};

/** Each takes a reply, a number to choose by, and every record that has gone past so far. */
const SPOILERS = [
  (reply) => ({ ...reply, rcode: reply.rcode ^ 3 }),
  (reply, n) => ({ ...reply, answers: reply.answers.toSpliced(n % 3, 1) }),
  (reply, n) => ({ ...reply, authorities: reply.authorities.toSpliced(n % 6, 1 + (n % 2)) }),
  (reply, n, seen) => ({
    ...reply,
    answers: [],
    authorities: seen.slice(n % (seen.length + 1)).slice(0, 6),
  }),
  (reply, n, seen) => ({
    ...reply,
    answers: seen
      .slice(n % (seen.length + 1))
      .slice(0, 2)
      .map((record) => ({ ...record, name: reply.questions[0].name })),
  }),
  (reply, n) => {
    const wire = encodeMessage(reply);
    wire[12 + (n % (wire.length - 12))] ^= 1 << (n % 8);
    return unlessMalformed(() => decodeMessage(wire));
  },
];

test.each(["forward", "recursive"] as const)(
  "in %s mode, spoiled replies about a signed zone give the truth or SERVFAIL",
  async (mode) => {
    const spoils = fc.array(fc.tuple(fc.nat(11), fc.constantFrom(...SPOILERS), fc.nat(999)), {
      minLength: 1,
      maxLength: 4,
    });
    const questions = fc.shuffledSubarray(Object.keys(TRUTH), { minLength: 5 });
    await fc.assert(
      fc.asyncProperty(
        spoils,
        questions,
        fc.constantFrom("nsec", "nsec3"),
        async (plan, asked, denial) => {
          const { addZone, tamper, laptop } = await homeOnInternet(mode);
          await addZone(
            "shop.org",
            "www A 198.51.100.80\n*.wild A 198.51.100.81\nalias CNAME www",
            { denial },
          );
          const seen = [];
          let count = 0;
          tamper((honest) => {
            seen.push(...honest.answers, ...honest.authorities);
            const [, spoil = (reply) => reply, n] = plan.find(([at]) => at === count) ?? [];
            count++;
            return spoil(honest, n, seen);
          });
          for (const question of asked) {
            const { rcode, message, isAuthentic } = await laptop.ask(...question.split(" "), DO);
            if (rcode === "SERVFAIL") continue;
            const addresses = message.answers.flatMap(({ data }) => data.address ?? []);
            expect([[rcode, ...addresses].join(" "), isAuthentic]).toEqual([TRUTH[question], true]);
          }
        },
      ),
    );
  },
);
