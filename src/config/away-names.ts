/** The names in `[away]`. They end up in file names and in other programs' settings, so they are plain. */
import { Address } from "../core/address.js";
import { foldCase } from "../core/bytes.js";
import { isHostLabel } from "../dns/host-label.js";
import { refuse } from "./values.js";

/** The tunnels' interface, and the link that their devices form. */
export const AWAY_LINK = "away0";

const MAX_NAME_BYTES = 200;

function isDotted(text: string): boolean {
  return text.length <= MAX_NAME_BYTES && text.split(".").every(isHostLabel);
}

export function parseAwayHost(text: string): string {
  const name = foldCase(text).replace(/\.$/, "");
  return (
    Address.parse(text)?.toString() ??
    (isDotted(name) ? name : refuse(text, "a host name such as home.example, or an IP address"))
  );
}

export function parseAwayDevice(text: string): string {
  if (isDotted(text.replace("@", ".")) && !Address.parse(text)) return foldCase(text);
  return refuse(text, "a device's name, such as laptop or laptop@home.example");
}
