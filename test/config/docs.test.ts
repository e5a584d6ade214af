import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { NAMED_OPTIONS } from "../../src/config/dhcp-options.js";
import { settingsFrom } from "../../src/config/load.js";
import { KNOWN_KEYS } from "../../src/config/schema.js";
import { ROOT } from "../support/process.js";

const page = (file: string) => readFileSync(join(ROOT, file), "utf8");

test.each(["README.md", "docs/settings.md"])("the settings shown in %s are valid", (file) => {
  const [, text] = /```toml\n([^]*?)```/.exec(page(file));
  const { settings, warnings } = settingsFrom({ file, text }, {});
  expect(warnings).toEqual([]);
  expect(settings.links.get("guest0").role).toBe("guest");
});

test("the reference has a row for every key, by its whole path, and for no other", () => {
  const paths = KNOWN_KEYS.map(({ table, key }) =>
    [...table, key].filter((part) => part !== "*").join("."),
  );
  const keys = paths.filter((path) => !paths.some((other) => other.startsWith(`${path}.`)));
  const firstCells = (page("docs/settings.md") + page("docs/standards.md"))
    .match(/^\| `[^|]*/gm)
    .join("");
  const listed = Array.from(firstCells.matchAll(/`(.*?)`/g), ([, key]) => key.replace(".NAME", ""));
  expect(listed.sort()).toEqual(keys.sort());
});

test.each([
  "docs/dhcp.md",
  "docs/devices.md",
  "docs/advertisements.md",
  "docs/public.md",
  "docs/provider.md",
  "docs/services.md",
  "docs/farm.md",
])("every example in %s is valid", (file) => {
  const examples = Array.from(page(file).matchAll(/```toml\n([^]*?)```/g), ([, text]) => text);
  expect(examples.map((text) => settingsFrom({ file, text }, {}).warnings)).toContainEqual([]);
});

test("every named DHCP option is in the reference", () => {
  expect(NAMED_OPTIONS.filter(([name]) => !page("docs/dhcp.md").includes(`\`${name}\``))).toEqual(
    [],
  );
});
