/**
 * The EDNS option by which a client picks a provider (draft-ietf-homenet-simple-naming §6.5). The
 * draft gives it no form: it holds the PvD ID as RFC 8801 §3.1 writes it, a name with no padding.
 */
import { fromByteString } from "../core/bytes.js";
import type { Option } from "./message.js";
import type { Name } from "./name.js";
import { unlessMalformed, WireReader } from "./wire-reader.js";

/** Gives nothing if it holds anything but one name. */
export function readPvdOption({ value }: Option): Name | undefined {
  const wire = new WireReader(fromByteString(value), { pointers: false });
  return unlessMalformed(() => wire.within(value.length, () => wire.name()));
}
