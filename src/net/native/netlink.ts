/** The kernel's routing socket: see netlink(7) and rtnetlink(7). */
import { type Addon, ints, systemError } from "./addon.js";
import { BatchSocket } from "./batch-socket.js";

const AF_NETLINK = 16;
export const SOCK_RAW = 3;
const HEADER_BYTES = 16;
const NLMSG_ERROR = 2;
const REQUEST = 0x1;
const DUMP = 0x300;
export const CREATE_OR_REPLACE = 0x400 | 0x100;

/** The request for each table, and the size of the fixed part of its rows. */
export const TABLES = {
  links: { request: 18, fixedBytes: 16 },
  addresses: { request: 22, fixedBytes: 8 },
  routes: { request: 26, fixedBytes: 12 },
  neighbours: { request: 30, fixedBytes: 12 },
  rules: { request: 34, fixedBytes: 12 },
} as const;

type Table = (typeof TABLES)[keyof typeof TABLES];

interface Part {
  readonly type: number;
  readonly body: Buffer;
}

export interface Row {
  readonly fixed: Buffer;
  readonly attributes: ReadonlyMap<number, Buffer>;
}

/** Reads a whole table. The kernel makes each batch as it is asked for, so this never waits. */
export function dump(addon: Addon, table: Table): Row[] {
  const parts = command(addon, table.request, DUMP, Buffer.alloc(table.fixedBytes));
  return rowsAmong(parts, table);
}

/** Has the kernel do something, and gives what it says. Throws if it refuses. */
export function command(addon: Addon, type: number, flags: number, body: Buffer): Part[] {
  const parts: Part[] = [];
  const socket = new BatchSocket(addon, AF_NETLINK, SOCK_RAW);
  try {
    const header = ints(HEADER_BYTES + body.length, type | ((REQUEST | flags) << 16), 0, 0);
    socket.send(Buffer.concat([header, body]));
    while (socket.receive(({ payload }) => parts.push(...messagesIn(payload))) > 0);
    return parts;
  } finally {
    socket.close();
  }
}

/** For a command that may well be refused, such as to remove what has gone. */
export function succeeds(addon: Addon, type: number, flags: number, body: Buffer): boolean {
  try {
    command(addon, type, flags, body);
    return true;
  } catch {
    return false;
  }
}

/**
 * Calls back when the kernel tells any of the `groups` of a change, or has dropped such news.
 * With `rows`, each new or changed row is passed on instead, and `onNews` hears only of what was dropped.
 */
export function subscribe(
  addon: Addon,
  groups: number,
  onNews: () => void,
  rows?: { table: Table; onRow: (row: Row) => void },
): BatchSocket {
  return new BatchSocket(addon, AF_NETLINK, SOCK_RAW).configure((socket) => {
    socket.bind(ints(AF_NETLINK, 0, groups));
    socket.listen(
      ({ payload }) =>
        rows ? rowsAmong(messagesIn(payload), rows.table).forEach(rows.onRow) : onNews(),
      onNews,
    );
  });
}

function messagesIn(payload: Buffer): Part[] {
  const messages = split(payload, { lengthBytes: 4, headerBytes: HEADER_BYTES });
  const error = messages.find(({ type }) => type === NLMSG_ERROR);
  const result = (u32In(error?.body) ?? 0) | 0;
  // Zero acknowledges a command.
  if (result < 0) throw systemError(result);
  return messages;
}

function rowsAmong(messages: readonly Part[], { request, fixedBytes }: Table): Row[] {
  // Each table's types run: new row, deleted row, request.
  const newRow = request - 2;
  return messages.flatMap(({ type, body }) => {
    if (type !== newRow || body.length < fixedBytes) return [];
    return [{ fixed: body, attributes: attributesOf(body.subarray(fixedBytes)) }];
  });
}

export function attribute(type: number, value: Uint8Array): Buffer {
  const padding = Buffer.alloc(-value.length & 3);
  return Buffer.concat([ints((4 + value.length) | (type << 16)), value, padding]);
}

export function attributesOf(bytes: Buffer): Map<number, Buffer> {
  const parts = split(bytes, { lengthBytes: 2, headerBytes: 4 });
  return new Map(parts.map(({ type, body }) => [type & 0x3fff, body]));
}

/** A value that is too short counts as absent. */
export function u32In(value: Buffer | undefined, at = 0): number | undefined {
  return value && at + 4 <= value.length ? value.readUInt32LE(at) : undefined;
}

/** Messages and attributes are framed alike: a length, a type, and padding to four bytes. */
function split(
  bytes: Buffer,
  { lengthBytes, headerBytes }: { lengthBytes: number; headerBytes: number },
): Part[] {
  const parts = [];
  for (let at = 0; at + headerBytes <= bytes.length;) {
    const length = bytes.readUIntLE(at, lengthBytes);
    if (length < headerBytes || at + length > bytes.length) break;
    const type = bytes.readUInt16LE(at + lengthBytes);
    parts.push({ type, body: bytes.subarray(at + headerBytes, at + length) });
    at += (length + 3) & ~3;
  }
  return parts;
}
