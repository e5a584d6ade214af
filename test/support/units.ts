import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./process.js";

export const UNITS = ["hearth", "hearth-provider", "hearth-farm"];

export const unitPath = (unit: string) => join(ROOT, "packaging", `${unit}.service`);

/** The words that a unit gives to a key. */
export function unitSetting(unit: string, key: string) {
  const lines = readFileSync(unitPath(unit), "utf8").matchAll(new RegExp(`^${key}=(.*)`, "gm"));
  return Array.from(lines, ([, value]) => value.split(" ")).flat();
}
