// Inputs that once broke a parser. The long ones took minutes, far past a test's time limit.
import { expect, test } from "vitest";
import { parseRange } from "../../src/config/dhcp-values.js";
import { parseProfile } from "../../src/config/profile-file.js";
import { parseSettingsFile } from "../../src/config/settings-file.js";
import { type InputError, TextError } from "../../src/core/errors.js";
import { linesOf } from "../../src/dnsmasq/syntax.js";

test("a dnsmasq line of quotations that never close is read in one pass", () => {
  const [line] = linesOf({ file: "dnsmasq.conf", text: `txt-record=${'\\"'.repeat(500_000)}` });
  expect(line.fault).toBe("a quotation opens and never closes");
});

test("a range with a long run of spaces is read in one pass", () => {
  expect(() => parseRange(`${" ".repeat(1_000_000)}attic`)).toThrow(TextError);
});

test.each([
  ["settings", parseSettingsFile],
  ["a profile", parseProfile],
])("every unknown key in %s is named, but only 50 lines are searched for", (_, parse) => {
  const text = Array.from({ length: 200 }, (_, index) => `key${index} = 1`).join("\n");
  let problems: InputError["problems"] = [];
  try {
    parse({ file: "many.toml", text });
  } catch (error) {
    ({ problems } = error as InputError);
  }
  expect(problems.filter(({ message }) => /key\d/.test(message))).toHaveLength(200);
  expect(problems.slice(50).filter(({ line }) => line)).toEqual([]);
  expect(problems[49].line).toBeGreaterThan(0);
});
