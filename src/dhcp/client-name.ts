/** The name that a client asks for, in option 12 or in option 81 (RFC 4702). */
import { type ByteString, fromByteString, joined } from "../core/bytes.js";
import { toHostLabel } from "../dns/host-label.js";
import { type Label, MAX_LABEL_BYTES, type Name } from "../dns/name.js";
import { Option, type Options } from "./message.js";

const FLAGS = { serverUpdates: 1, overridden: 2, wireForm: 4, noUpdates: 8 };
const FQDN_HEADER_BYTES = 3;

/** `false` is a wish to have no name at all. */
export type NameWish = Label | false | undefined;

export function hostNameIn(options: Options): Label | undefined {
  const fqdn = options.get(Option.clientFqdn) ?? "";
  const fromFqdn = textOfFqdn(
    fqdn.slice(FQDN_HEADER_BYTES),
    (fqdn.charCodeAt(0) & FLAGS.wireForm) !== 0,
  );
  return foldHostName(fromFqdn) ?? foldHostName(options.get(Option.hostName) ?? "");
}

export function nameWishIn(options: Options): NameWish {
  const fqdn = options.get(Option.clientFqdn) ?? "";
  return fqdn.length >= FQDN_HEADER_BYTES && fqdn.charCodeAt(0) & FLAGS.noUpdates
    ? false
    : hostNameIn(options);
}

/** The first label, as a host name: `Smart Plug_7` gives `smart-plug-7`, and `Zoë’s iPad` `zoes-ipad`. */
export function foldHostName(given: ByteString): Label | undefined {
  const [first = ""] = given.split(/[.\0]/, 1);
  const text = fromByteString(first).toString("utf8").normalize("NFKD");
  return joined(toHostLabel(text.replace(/[\p{M}'’]/gu, ""))) || undefined;
}

/** Clients get the flag for the form wrong both ways, so it only settles what could be either. */
function textOfFqdn(field: ByteString, claimsWireForm: boolean): ByteString {
  const label = firstOfWireName(field);
  if (label !== undefined && (claimsWireForm || !/^\d/.test(field))) return label;
  return field.charCodeAt(0) < 0x20 ? "" : field;
}

/** A partial name has no zero at its end (§2.3). */
function firstOfWireName(field: ByteString): Label | undefined {
  let at = 0;
  for (let length; (length = field.charCodeAt(at)) > 0; at += 1 + length) {
    if (length > MAX_LABEL_BYTES) return undefined;
  }
  const isWhole = at <= field.length && /^\0*$/.test(field.slice(at));
  return isWhole ? field.slice(1, 1 + field.charCodeAt(0)) : undefined;
}

/** Tells a client that sent option 81 what its name is, and that it has nothing to update itself (§4). */
export function fqdnReply(asked: ByteString, name: Name | undefined): ByteString | undefined {
  if (asked.length < FQDN_HEADER_BYTES) return undefined;
  const flags = asked.charCodeAt(0);
  const updates = name ? FLAGS.serverUpdates : 0;
  const overridden = updates === (flags & FLAGS.serverUpdates) ? 0 : FLAGS.overridden;
  const form = flags & FLAGS.wireForm;
  const header = String.fromCharCode(form | overridden | (updates || FLAGS.noUpdates), 255, 255);
  if (!name) return header + asked.slice(FQDN_HEADER_BYTES);
  return header + (form ? name.wire : name.toPlainString());
}
