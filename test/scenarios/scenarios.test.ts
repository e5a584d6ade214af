import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { lackingVectors, VECTORS } from "../support/samples.js";
import { EXCEPTIONS } from "./exceptions.js";
import { replay } from "./replay.js";

describeIfAvailable("Deckard's scenarios", lackingVectors, () => {
  const folder = join(VECTORS, "resolver-scenarios");
  const read = (name: string) => readFileSync(join(folder, `${name}.rpl`), "latin1");
  const names = readdirSync(folder)
    .filter((file) => file.endsWith(".rpl"))
    .map((file) => basename(file, ".rpl"));

  test.each(names.filter((name) => !(name in EXCEPTIONS)))("%s", async (name) => {
    expect((await replay(read(name))).problems).toEqual([]);
  });

  test.each(Object.entries(EXCEPTIONS))("%s still does not pass: %s", async (name) => {
    const { problems } = await replay(read(name)).catch((error) => ({ problems: [error] }));
    expect(problems).not.toEqual([]);
  });
});
