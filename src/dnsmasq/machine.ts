import { readdirSync, realpathSync, statSync } from "node:fs";
import { defaultHostName } from "../config/machine.js";
import { readTextFile } from "../config/text-file.js";
import { InputError, messageOf } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Label } from "../dns/name.js";
import type { SourceFile } from "../dns/zone-file.js";

/** All that an import knows of the machine that dnsmasq ran on. */
export interface Machine {
  readonly hostName: Label;
  readonly interfaces: readonly NetworkInterface[];
  /** The interfaces that Hearth would serve if none were named. */
  readonly detectedLinks: readonly string[];
  /** Nothing if it is not there. */
  kindOf(path: string): "file" | "folder" | "special" | undefined;
  /** The same for every path to one file. */
  identityOf(path: string): string;
  /** @throws InputError */
  read(file: string): SourceFile;
  /** @throws InputError */
  list(folder: string): string[];
}

export function thisMachine(network: Pick<Machine, "interfaces" | "detectedLinks">): Machine {
  return {
    ...network,
    hostName: defaultHostName(),
    kindOf(path) {
      const stats = ifPossible(() => statSync(path));
      return stats && (stats.isFile() ? "file" : stats.isDirectory() ? "folder" : "special");
    },
    identityOf: (path) => ifPossible(() => realpathSync(path)) ?? path,
    read: readTextFile,
    list(folder) {
      try {
        return readdirSync(folder);
      } catch (error) {
        throw new InputError([{ file: folder, message: messageOf(error) }]);
      }
    },
  };
}

function ifPossible<Value>(look: () => Value): Value | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
