import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseAwayDevice, parseAwayHost } from "../../src/config/away-names.js";
import { settingsFrom } from "../../src/config/load.js";
import { TextError } from "../../src/core/errors.js";
import { ROOT } from "../support/process.js";

const load = (text: string) => settingsFrom({ file: "hearth.toml", text }, {});
const AWAY = '[away]\nid = "home.example"\n';
const KEY = 'psk = "a key that is long enough"';

test("an id is all that it needs", () => {
  const { away } = load(AWAY).settings;
  expect(away).toMatchObject({
    address: "home.example",
    options: {
      lifetimesMs: { child: 4_200_000, ike: 18_000_000 },
      firstNotice: expect.any(Number),
    },
  });
  expect(away.pools.map(String)).toEqual(["10.99.0.0/24"]);
  expect(load(`${AWAY}mobike-x = false`).settings.away.options.firstNotice).toBeUndefined();
});

test.each([
  ["[away]", "line 1: away.id: this must be given"],
  [`${AWAY}pool = "10.99.0.1"`, 'line 3: away.pool: "10.99.0.1" is not a pool'],
  [`${AWAY}pool = ["10.1.0.0/24", "10.2.0.0/24"]`, "line 3: away.pool: give one prefix"],
  [`${AWAY}pol = 1`, 'line 3: unknown key "pol". Did you mean "pool"?'],
  [`${AWAY}[away.devices."a b"]\n${KEY}`, '"a b" is not a device\'s name'],
  [`${AWAY}[away.devices.a]\n${KEY}\n[away.devices.A]\n${KEY}`, "another device has this name"],
  [`${AWAY}sees = ["lan1"]\n[links.lan0]`, 'line 3: sees: there is no link "lan1"'],
  [`${AWAY}[links.away0]`, "away0 is the link of the away devices"],
  ['[links.lan0]\nsees = ["away0"]', 'there is no link "away0"'],
])("%j is refused", (text, message) => {
  expect(() => load(text)).toThrow(message);
});

test("a short key is warned of, and not repeated", () => {
  const { warnings } = load(`${AWAY}[away.devices.laptop]\npsk = "sixteen letters."`);
  expect(warnings).toMatchObject([{ line: 4, message: expect.stringContaining("short") }]);
  expect(warnings[0].message).not.toContain("sixteen");
});

test.each([parseAwayDevice, parseAwayHost])(
  "what %o takes is safe in a path and in a profile",
  (parse) => {
    const unit = fc.constantFrom(...'aZ0-.@:/"#{ \n');
    fc.assert(
      fc.property(fc.string({ unit, maxLength: 6 }), (text) => {
        try {
          expect(parse(text)).toMatch(/^[a-z0-9:][a-z0-9.@:-]*$/);
        } catch (error) {
          if (!(error instanceof TextError)) throw error;
        }
      }),
      { numRuns: 1000 },
    );
  },
);

test("the examples in docs/away.md are valid", () => {
  const page = readFileSync(`${ROOT}/docs/away.md`, "utf8");
  const examples = Array.from(page.matchAll(/```toml\n([^]*?)```/g), ([, text]) => load(text));
  expect(examples.map(({ warnings }) => warnings)).toEqual([[], []]);
});
