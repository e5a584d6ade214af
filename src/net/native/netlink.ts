/** The kernel's routing socket: see netlink(7) and rtnetlink(7). */
import { type Addon, ints, systemError } from "./addon.js";
import { BatchSocket } from "./batch-socket.js";

const AF_NETLINK = 16;
export const SOCK_RAW = 3;
const HEADER_BYTES = 16;
const NLMSG_ERROR = 2;
const REQUEST_DUMP = 0x301;

/** The request for each table, and the size of the fixed part of its rows. */
export const TABLES = {
  links: { request: 18, fixedBytes: 16 },
  addresses: { request: 22, fixedBytes: 8 },
  routes: { request: 26, fixedBytes: 12 },
  neighbours: { request: 30, fixedBytes: 12 },
} as const;

type Table = (typeof TABLES)[keyof typeof TABLES];

export interface Row {
  readonly fixed: Buffer;
  readonly attributes: ReadonlyMap<number, Buffer>;
}

/** Reads a whole table. The kernel makes each batch as it is asked for, so this never waits. */
export function dump(addon: Addon, table: Table): Row[] {
  const { request, fixedBytes } = table;
  const rows: Row[] = [];

  const socket = new BatchSocket(addon, AF_NETLINK, SOCK_RAW);
  try {
    const header = ints(HEADER_BYTES + fixedBytes, request | (REQUEST_DUMP << 16), 0, 0);
    socket.send(Buffer.concat([header, Buffer.alloc(fixedBytes)]));
    while (socket.receive(({ payload }) => rows.push(...rowsIn(payload, table))) > 0);
    return rows;
  } finally {
    socket.close();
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
      ({ payload }) => (rows ? rowsIn(payload, rows.table).forEach(rows.onRow) : onNews()),
      onNews,
    );
  });
}

function rowsIn(payload: Buffer, { request, fixedBytes }: Table): Row[] {
  // Each table's types run: new row, deleted row, request.
  const newRow = request - 2;
  return split(payload, { lengthBytes: 4, headerBytes: HEADER_BYTES }).flatMap(({ type, body }) => {
    if (type === NLMSG_ERROR) throw systemError(body.readInt32LE());
    if (type !== newRow || body.length < fixedBytes) return [];
    return [{ fixed: body, attributes: attributesOf(body.subarray(fixedBytes)) }];
  });
}

export function attributesOf(bytes: Buffer): Map<number, Buffer> {
  const parts = split(bytes, { lengthBytes: 2, headerBytes: 4 });
  return new Map(parts.map(({ type, body }) => [type & 0x3fff, body]));
}

/** Messages and attributes are framed alike: a length, a type, and padding to four bytes. */
function split(
  bytes: Buffer,
  { lengthBytes, headerBytes }: { lengthBytes: number; headerBytes: number },
): { type: number; body: Buffer }[] {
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
