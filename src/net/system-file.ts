import { existsSync, readFileSync } from "node:fs";

/** A file that only some systems have, such as those in /proc. Empty where it is absent. */
export function readSystemFile(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/** On Linux, in this network namespace, which /sys need not show. */
export function hasInterface(name: string): boolean {
  return existsSync(`/proc/sys/net/ipv4/conf/${name}`);
}
