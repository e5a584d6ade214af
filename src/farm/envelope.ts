/** What goes round the notes of a datagram: a heading before them, and a tag over the whole. */
import { WireReader } from "../dns/wire-reader.js";
import { type Keyring, TAG_BYTES } from "./keyring.js";

export const PROTOCOL_VERSION = 1;
export const ENVELOPE_BYTES = 1 + 5 * 6 + TAG_BYTES;

export interface Heading {
  /** The two nodes' runs. */
  readonly from: number;
  readonly to: number;
  readonly sequence: number;
  /** The sender's monotonic clock. */
  readonly sentAt: number;
  /** What the receiver's own clock had reached by then, at the least. Zero if the sender has not heard it. */
  readonly echo: number;
}

export function seal(
  { from, to, sequence, sentAt, echo }: Heading,
  notes: Buffer,
  keyring: Keyring,
): Buffer {
  const datagram = Buffer.allocUnsafe(ENVELOPE_BYTES + notes.length);
  let at = datagram.writeUInt8(PROTOCOL_VERSION);
  for (const field of [from, to, sequence, sentAt, echo]) at = datagram.writeUIntBE(field, at, 6);
  datagram.set(notes, at);
  const end = at + notes.length;
  datagram.write(keyring.datagrams.tag(datagram.subarray(0, end)), end, "latin1");
  return datagram;
}

/** Gives nothing unless the sender has the secret. */
export function unseal(
  datagram: Uint8Array,
  keyring: Keyring,
): { heading: Heading; notes: WireReader } | undefined {
  if (datagram.length < ENVELOPE_BYTES || datagram[0] !== PROTOCOL_VERSION) return undefined;
  const signed = datagram.subarray(0, -TAG_BYTES);
  if (!keyring.datagrams.proves(signed, datagram.subarray(-TAG_BYTES))) return undefined;
  const wire = new WireReader(signed, { pointers: false });
  wire.u8();
  const heading = {
    from: wire.u48(),
    to: wire.u48(),
    sequence: wire.u48(),
    sentAt: wire.u48(),
    echo: wire.u48(),
  };
  return { heading, notes: wire };
}
