/** The DHCPv4 message (RFC 2131 §2) and its options (RFC 2132). */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Mac } from "../core/mac.js";

export const SERVER_PORT = 67;
export const CLIENT_PORT = 68;

export const MessageType = {
  discover: 1,
  offer: 2,
  request: 3,
  decline: 4,
  ack: 5,
  nak: 6,
  release: 7,
  inform: 8,
} as const;

export const Option = {
  pad: 0,
  subnetMask: 1,
  router: 3,
  dnsServer: 6,
  hostName: 12,
  domainName: 15,
  broadcast: 28,
  requestedAddress: 50,
  leaseTime: 51,
  overload: 52,
  messageType: 53,
  serverId: 54,
  requestList: 55,
  message: 56,
  maxSize: 57,
  renewalTime: 58,
  rebindingTime: 59,
  clientId: 61,
  userClass: 77,
  clientFqdn: 81,
  relayInformation: 82,
  /** Tells a client to do without IPv4, so it is only for one that says it can. */
  ipv6Only: 108,
  domainSearch: 119,
  end: 255,
} as const;

export type Options = ReadonlyMap<number, ByteString>;

/** An address that is zero on the wire is absent here. */
export interface DhcpMessage {
  readonly isReply: boolean;
  readonly hardwareType: number;
  /** `chaddr`. It is empty on FireWire and InfiniBand. */
  readonly mac: Mac;
  readonly transactionId: number;
  readonly wantsBroadcast: boolean;
  /** `ciaddr` */
  readonly clientAddress?: Address;
  /** `yiaddr` */
  readonly yourAddress?: Address;
  /** `siaddr` */
  readonly bootServer?: Address;
  /** `giaddr` */
  readonly relay?: Address;
  readonly bootFile?: ByteString;
  /** The parts of a long option are joined. */
  readonly options: Options;
}

const OFFSETS = { clientAddress: 12, yourAddress: 16, bootServer: 20, relay: 24 } as const;
const MAC = { start: 28, end: 44 };
const SNAME = { start: 44, end: 108, overloadBit: 2 };
const FILE = { start: 108, end: 236, overloadBit: 1 };
const MAGIC_COOKIE = 0x63825363;
const OPTIONS_START = 240;
const BROADCAST_FLAG = 0x8000;

/** BOOTP's size, below which some relays drop a message. */
const MIN_BYTES = 300;

/** What every client accepts: a datagram of 576 bytes. */
export const SAFE_BYTES = 548;

/** Gives nothing for a message that is malformed. */
export function decodeDhcp(bytes: Buffer): DhcpMessage | undefined {
  if (bytes.length < OPTIONS_START || bytes.readUInt32BE(FILE.end) !== MAGIC_COOKIE)
    return undefined;
  const [op = 0, hardwareType = 0, macLength = 0] = bytes;
  if (![1, 2].includes(op) || MAC.start + macLength > MAC.end) return undefined;

  const options = new Map<number, ByteString>();
  if (!readOptions(bytes.subarray(OPTIONS_START), options)) return undefined;
  const overload = options.get(Option.overload)?.charCodeAt(0) ?? 0;
  for (const { start, end, overloadBit } of [FILE, SNAME]) {
    if (overload & overloadBit && !readOptions(bytes.subarray(start, end), options))
      return undefined;
  }
  options.delete(Option.overload);

  const addressAt = (at: number): Address | undefined =>
    bytes.readUInt32BE(at) === 0 ? undefined : new Address(bytes.toString("latin1", at, at + 4));
  const hasFile = !(overload & FILE.overloadBit) && bytes[FILE.start] !== 0;
  return {
    isReply: op === 2,
    hardwareType,
    mac: bytes.toString("latin1", MAC.start, MAC.start + macLength),
    transactionId: bytes.readUInt32BE(4),
    wantsBroadcast: (bytes.readUInt16BE(10) & BROADCAST_FLAG) !== 0,
    clientAddress: addressAt(OFFSETS.clientAddress),
    yourAddress: addressAt(OFFSETS.yourAddress),
    bootServer: addressAt(OFFSETS.bootServer),
    relay: addressAt(OFFSETS.relay),
    bootFile: hasFile ? bytes.toString("latin1", FILE.start, FILE.end).split("\0")[0] : undefined,
    options,
  };
}

/** Returns false if an option runs past the field. Many clients leave out the End option. */
function readOptions(field: Buffer, options: Map<number, ByteString>): boolean {
  for (let at = 0; at < field.length;) {
    const code = field.readUInt8(at++);
    if (code === Option.end) break;
    if (code === Option.pad) continue;
    const end = at + 1 + (field[at] ?? 0);
    if (end > field.length) return false;
    options.set(code, (options.get(code) ?? "") + field.toString("latin1", at + 1, end));
    at = end;
  }
  return true;
}

/** Options go in in their order, and one for which there is no room is left out. */
export function encodeDhcp(message: DhcpMessage, maxBytes = SAFE_BYTES): Buffer {
  const { main, spilled } = layOutOptions(message, maxBytes);
  const bytes = Buffer.alloc(Math.max(MIN_BYTES, OPTIONS_START + main.length));
  bytes.set([message.isReply ? 2 : 1, message.hardwareType, message.mac.length]);
  bytes.writeUInt32BE(message.transactionId, 4);
  bytes.writeUInt16BE(message.wantsBroadcast ? BROADCAST_FLAG : 0, 10);
  for (const field of Object.keys(OFFSETS) as (keyof typeof OFFSETS)[]) {
    bytes.write(message[field]?.bytes ?? "", OFFSETS[field], "latin1");
  }
  bytes.write(message.mac, MAC.start, "latin1");
  bytes.write(message.bootFile ?? "", FILE.start, "latin1");
  bytes.writeUInt32BE(MAGIC_COOKIE, FILE.end);
  bytes.write(main, OPTIONS_START, "latin1");
  for (const { start, text } of spilled) bytes.write(text, start, "latin1");
  return bytes;
}

const END = String.fromCharCode(Option.end);
const OVERLOAD_BYTES = 3;

/** What does not fit the options field goes into `file` and `sname`, if they are free (RFC 2131 §4.1). */
function layOutOptions(
  { options, bootFile }: DhcpMessage,
  maxBytes: number,
): { main: ByteString; spilled: { start: number; text: ByteString }[] } {
  // A relay looks for its own option at the very end of the main field.
  const relayInformation = options.get(Option.relayInformation);
  const tail =
    relayInformation === undefined ? "" : encodeOption(Option.relayInformation, relayInformation);
  const main = { room: maxBytes - OPTIONS_START - OVERLOAD_BYTES - tail.length, text: "" };
  const spares = (bootFile === undefined ? [FILE, SNAME] : [SNAME]).map((field) => ({
    ...field,
    room: field.end - field.start,
    text: "",
  }));
  for (const [code, value] of options) {
    if (code === Option.relayInformation) continue;
    const option = encodeOption(code, value);
    const field = [main, ...spares].find(({ room, text }) => text.length + option.length < room);
    if (field) field.text += option;
  }

  const used = spares.filter(({ text }) => text !== "");
  const overload = used.reduce((bits, { overloadBit }) => bits | overloadBit, 0);
  return {
    main:
      main.text +
      (overload ? encodeOption(Option.overload, String.fromCharCode(overload)) : "") +
      tail +
      END,
    spilled: used.map(({ start, text }) => ({ start, text: text + END })),
  };
}

/** A long value is sent as the same option several times. */
function encodeOption(code: number, value: ByteString): ByteString {
  const parts = value.match(/[^]{1,255}/g) ?? [""];
  return parts.map((part) => String.fromCharCode(code, part.length) + part).join("");
}
