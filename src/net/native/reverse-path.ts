/** A strict rp_filter drops what arrives by any interface but the best, which is all that a handover is made of. */
import { writeFileSync } from "node:fs";
import type { Stop } from "../../core/stop.js";
import { readSystemFile } from "../system-file.js";

/** RFC 3704 §2. The kernel takes the higher of an interface's own and that for all. */
const [STRICT, LOOSE] = [1, 2];

const loosened = new Map<string, { readonly former: number; users: number }>();

/** Makes a strict filter loose, until the last who asked lets go. */
export function loosenReversePath(interfaceName: string): Stop {
  const hold = loosened.get(interfaceName) ?? { former: modeOf(interfaceName), users: 0 };
  if (Math.max(modeOf(interfaceName), modeOf("all")) === STRICT) setMode(interfaceName, LOOSE);
  else if (hold.users === 0) return () => undefined;
  loosened.set(interfaceName, hold);
  hold.users++;
  return () => {
    if (--hold.users > 0) return;
    loosened.delete(interfaceName);
    setMode(interfaceName, hold.former);
  };
}

function fileOf(interfaceName: string): string {
  return `/proc/sys/net/ipv4/conf/${interfaceName}/rp_filter`;
}

function modeOf(interfaceName: string): number {
  return Number(readSystemFile(fileOf(interfaceName)));
}

function setMode(interfaceName: string, mode: number): void {
  try {
    writeFileSync(fileOf(interfaceName), String(mode));
  } catch {
    // The interface has gone, or this is a container. The best interface works either way.
  }
}
