/** MOBIKE-X on the wire. The format is our own, and docs/mobike-x.md has it. */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { WireError, type WireReader } from "../dns/wire-reader.js";
import type { Mode } from "../esp/lane.js";
import type { Selector } from "../esp/selector.js";
import { type Body, type Notification, notify } from "./body.js";
import { Notice } from "./codes.js";
import { readSelectors, writeSelectors } from "./payloads.js";
import { type Payload, readerOf, u16, u32, u8 } from "./wire.js";

/** Counted from the first type, which says that MOBIKE-X is supported. */
const OFFSET = { selector: 1, end: 2, alternate: 3, add: 4, remove: 5, primary: 6, soft: 7 };
const PART = { client: 1, gateway: 2, spis: 3, protocol: 4, mode: 5, meta: 6 };
const FLAG = { isSender: 1, isInner: 2 };
const MODES = ["tunnel", "transport"] as const;
const METAS = ["all", "ike", "children"] as const;
const MAX_NOTIFICATIONS = 128;

/** One of the client's addresses, as the client knows it. */
export interface Place {
  readonly address: Address;
  readonly port: number;
  /** The request is sent from it. So it is to be found wherever the request came from, which gets through a NAT. */
  readonly isSender?: boolean;
  readonly isInner?: boolean;
}

/** Picks the SAs that fit all of its parts. */
export interface Choice {
  /** Those whose selectors lie within these. */
  readonly client?: readonly Selector[];
  readonly gateway?: readonly Selector[];
  /** The client's inbound ones. */
  readonly spis?: readonly number[];
  readonly protocol?: number;
  readonly mode?: Mode;
  readonly meta?: (typeof METAS)[number];
}

export type Order =
  | { readonly kind: "alternate" | "remove" | "primary"; readonly place: Place }
  /** With no new place, it is wherever the request came from. With no old one, it is for all that are chosen. */
  | { readonly kind: "update"; readonly place?: Place; readonly old?: Place }
  /** Each new SPI is the old one plus the offset. */
  | { readonly kind: "add"; readonly place: Place; readonly spiOffset: number }
  | {
      readonly kind: "soft";
      readonly place: Place;
      readonly old: Place;
      readonly t1Ms: number;
      readonly t2Ms: number;
    };

/** Orders for the SAs that any of the choices picks. With no choice, they are for all. */
export interface Block {
  readonly choices: readonly Choice[];
  readonly orders: readonly Order[];
}

/** What the gateway says of an SA that it has added. */
export interface Addition {
  /** The client's inbound SPI of the SA that it was made from, and of the new one. */
  readonly from: number;
  readonly clientSpi: number;
  /** The old one plus the offset, unless the gateway has that in use. */
  readonly gatewaySpi: number;
}

export function blocksPayloads(blocks: readonly Block[], first: number): Payload[] {
  return blocks.flatMap(({ choices, orders }) => [
    ...choices.map((choice) => notify(first + OFFSET.selector, writeChoice(choice))),
    ...orders.map((order) =>
      notify(
        order.kind === "update" ? Notice.UPDATE_SA_ADDRESSES : first + OFFSET[order.kind],
        writeOrder(order),
      ),
    ),
    ...(choices.length > 0 ? [notify(first + OFFSET.end)] : []),
  ]);
}

/** @throws WireError */
export function blocksIn({ notifications }: Body, first: number): Block[] {
  if (notifications.length > MAX_NOTIFICATIONS) throw new WireError("there are too many orders");
  let block = { choices: [] as Choice[], orders: [] as Order[] };
  const blocks = [block];
  for (const notification of notifications) {
    const offset = notification.type - first;
    if (offset === OFFSET.end || (offset === OFFSET.selector && block.orders.length > 0))
      blocks.push((block = { choices: [], orders: [] }));
    const order = readOrder(notification, first);
    if (order) block.orders.push(order);
    if (offset === OFFSET.selector) block.choices.push(readChoice(notification.data));
  }
  return blocks.filter(({ orders }) => orders.length > 0);
}

export function additionsPayload(additions: readonly Addition[], first: number): Payload {
  const data = additions.map(
    ({ from, clientSpi, gatewaySpi }) => u32(from) + u32(clientSpi) + u32(gatewaySpi),
  );
  return notify(first + OFFSET.add, data.join(""));
}

/** One list for each order to add, in their order. @throws WireError */
export function additionsIn({ notifications }: Body, first: number): Addition[][] {
  return notifications
    .filter(({ type }) => type === first + OFFSET.add)
    .map(({ data }) => {
      const wire = readerOf(data);
      return wire.repeat(() => ({
        from: wire.u32(),
        clientSpi: wire.u32(),
        gatewaySpi: wire.u32(),
      }));
    });
}

function writeOrder(order: Order): ByteString {
  const places = [order.place, "old" in order ? order.old : undefined].map((place) =>
    place ? writePlace(place) : "",
  );
  if (order.kind === "add") return u32(order.spiOffset) + places.join("");
  return (order.kind === "soft" ? u32(order.t1Ms) + u32(order.t2Ms) : "") + places.join("");
}

function readOrder({ type, data }: Notification, first: number): Order | undefined {
  const wire = readerOf(data);
  const place = (): Place => readPlace(wire);
  const ifAny = (): Place | undefined => (wire.remaining > 0 ? place() : undefined);
  const whole = (read: () => Order): Order => wire.within(data.length, read);
  if (type === Notice.UPDATE_SA_ADDRESSES)
    return whole(() => ({ kind: "update", place: ifAny(), old: ifAny() }));
  if (type === first + OFFSET.add)
    return whole(() => ({ kind: "add", spiOffset: wire.u32(), place: place() }));
  if (type === first + OFFSET.soft)
    return whole(() => ({
      kind: "soft",
      t1Ms: wire.u32(),
      t2Ms: wire.u32(),
      place: place(),
      old: place(),
    }));
  const kind = (["alternate", "remove", "primary"] as const).find(
    (each) => type === first + OFFSET[each],
  );
  return kind && whole(() => ({ kind, place: place() }));
}

function writePlace({ address, port, isSender, isInner }: Place): ByteString {
  const flags = (isSender ? FLAG.isSender : 0) | (isInner ? FLAG.isInner : 0);
  return u8(address.family, flags) + u16(port) + address.bytes;
}

function readPlace(wire: WireReader): Place {
  const [family, flags, port] = [wire.u8(), wire.u8(), wire.u16()];
  if (family !== 4 && family !== 6) throw new WireError("an address is of no known family");
  const address = new Address(wire.bytes(family === 4 ? 4 : 16));
  return {
    address,
    port,
    isSender: (flags & FLAG.isSender) !== 0,
    isInner: (flags & FLAG.isInner) !== 0,
  };
}

function writeChoice({ client, gateway, spis, protocol, mode, meta }: Choice): ByteString {
  const part = (type: number, value: ByteString | undefined): ByteString =>
    value === undefined ? "" : u16(type) + u16(value.length) + value;
  return [
    part(PART.client, client && writeSelectors(client)),
    part(PART.gateway, gateway && writeSelectors(gateway)),
    part(PART.spis, spis?.map(u32).join("")),
    part(PART.protocol, protocol === undefined ? undefined : u8(protocol)),
    part(PART.mode, mode && u8(MODES.indexOf(mode))),
    part(PART.meta, meta && u8(METAS.indexOf(meta))),
  ].join("");
}

/** A part that is not known cannot be passed over, since that would pick more than was meant. */
function readChoice(data: ByteString): Choice {
  const wire = readerOf(data);
  const parts = wire.repeat((): Choice => {
    const [type, value] = [wire.u16(), wire.bytes(wire.u16())];
    const fields = readerOf(value);
    if (type === PART.client) return { client: readSelectors(value) };
    if (type === PART.gateway) return { gateway: readSelectors(value) };
    if (type === PART.spis) return { spis: fields.repeat(() => fields.u32()) };
    const code = fields.within(value.length, () => fields.u8());
    if (type === PART.protocol) return { protocol: code };
    if (type === PART.mode && MODES[code]) return { mode: MODES[code] };
    if (type === PART.meta && METAS[code]) return { meta: METAS[code] };
    throw new WireError("a selector has a part that is not known");
  });
  return Object.assign({}, ...parts) as Choice;
}
