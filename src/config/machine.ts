/** The defaults that depend on the machine and the user. */
import { homedir, hostname } from "node:os";
import { isAbsolute, join } from "node:path";
import { toHostLabel } from "../dns/host-label.js";
import type { Label } from "../dns/name.js";
import { MAX_ROUTER_NAME_BYTES } from "./values.js";

export function defaultHostName(): Label {
  const name = toHostLabel(hostname().replace(/\..*/, ""), MAX_ROUTER_NAME_BYTES);
  return name === "" || name === "localhost" ? "hearth" : name;
}

export function defaultSettingsFile(): string {
  return join(isRoot() ? "/etc/hearth" : xdgFolder("XDG_CONFIG_HOME", ".config"), "hearth.toml");
}

export function defaultStateDir(): string {
  return isRoot() ? "/var/lib/hearth" : xdgFolder("XDG_STATE_HOME", ".local/state");
}

function isRoot(): boolean {
  return process.getuid?.() === 0;
}

function xdgFolder(variable: string, standard: string): string {
  const folder = process.env[variable] ?? "";
  return join(isAbsolute(folder) ? folder : join(homedir(), standard), "hearth");
}
