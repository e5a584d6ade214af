/**
 * Transport mode sends no inner header, so each end makes one up from addresses that stay as they are.
 * To programs that is a NAT which never changes, and their connections outlive a move (RFC 3948 §3.1.2).
 */
import { type ByteString, fromByteString } from "../core/bytes.js";
import { checksum, pseudoHeader } from "../ip/checksum.js";
import { ipHeader } from "../ip/header.js";
import type { Contents } from "./child-sa.js";
import { type Flow, Protocol } from "./flow.js";
import type { Terms } from "./lane.js";
import type { Path } from "./path.js";

/** Where each protocol has a checksum that covers the addresses. */
const CHECKSUM_AT = new Map<number, number>([
  [Protocol.TCP, 16],
  [Protocol.UDP, 6],
  [Protocol.ICMPV6, 2],
]);

/** Gives nothing for a fragment, which transport mode cannot carry (RFC 4301 §4.1). */
export function stripHeader(
  packet: Buffer,
  flow: Flow,
  { local, remote }: Path,
): Contents | undefined {
  if (flow.fragment) return undefined;
  const contents = { protocol: flow.protocol, payload: packet.subarray(flow.start, flow.end) };
  sumAgain(contents, local.address.bytes + remote.address.bytes);
  return contents;
}

export function restoreHeader(contents: Contents, { local, remote }: Terms): Buffer {
  const addresses = `${remote[0]?.first ?? ""}${local[0]?.first ?? ""}`;
  sumAgain(contents, addresses);
  const { protocol, payload } = contents;
  return Buffer.concat([ipHeader(fromByteString(addresses), protocol, payload.length), payload]);
}

function sumAgain({ protocol, payload }: Contents, addresses: ByteString): void {
  const at = CHECKSUM_AT.get(protocol);
  if (at === undefined || at + 2 > payload.length) return;
  payload.writeUInt16BE(0, at);
  const sum = checksum(
    ...pseudoHeader(fromByteString(addresses), protocol, payload.length),
    payload,
  );
  payload.writeUInt16BE(protocol === Protocol.UDP ? sum || 0xffff : sum, at);
}
