import { Address } from "../core/address.js";
import { type ByteString, joined } from "../core/bytes.js";
import { formatHex, type Mac, parseHex } from "../core/mac.js";
import type { NameWish } from "./client-name.js";

export const ETHERNET = 1;

export interface Client {
  /** Tells it from the others on its link (RFC 2131 §4.2). */
  readonly key: ByteString;
  readonly hardwareType: number;
  /** May be empty. */
  readonly mac: Mac;
  readonly clientId?: ByteString;
}

/** The usual identifier is the type and the MAC, so a client that sends it only at times stays one client. */
export function clientOf({ hardwareType, mac, clientId }: Omit<Client, "key">): Client {
  return {
    key: clientId ?? joined(String.fromCharCode(hardwareType), mac),
    hardwareType,
    mac,
    clientId,
  };
}

export function describeClient({ mac, key }: Client): string {
  return formatHex(mac || key);
}

/** Times are the monotonic clock's. */
export interface Lease {
  /** IPv4, unless another server granted it. */
  readonly address: Address;
  /** Absent if another server granted it, in a subnet that no link has. */
  readonly link?: string;
  readonly client: Client;
  readonly nameWish: NameWish;
  /** The relay agent that it was last asked for through, which is taken for the client's gateway. */
  readonly relay?: Address;
  /** When the client last joined the link, as opposed to renewing. */
  readonly since: number;
  /** As granted. This and `endsAt` may be Infinity. */
  readonly seconds: number;
  readonly endsAt: number;
}

export function grantedAt({ since, seconds, endsAt }: Lease): number {
  return seconds === Infinity ? since : endsAt - 1000 * seconds;
}

/** Whoever gives leases their names. */
export interface LeaseListener {
  /** The lease takes the place of any other of its address. */
  set(lease: Lease): void;
  delete(lease: Lease): void;
}

/** A lease as it is stored. This is part of the state file's format: see docs/storage.md. */
interface Row {
  readonly address: string;
  readonly link?: string;
  readonly hardwareType: number;
  /** In hex, like the next. */
  readonly mac: string;
  readonly clientId?: string;
  readonly name?: string | false;
  readonly relay?: string;
  readonly since: number;
  /** Both are null for a lease without end. */
  readonly seconds: number | null;
  readonly endsAt: number | null;
}

/** @param epoch The store's. */
export function rowOf(
  { address, link, client, nameWish, relay, since, seconds, endsAt }: Lease,
  epoch: number,
): Row {
  const finite = (value: number): number | null => (value === Infinity ? null : Math.ceil(value));
  return {
    address: address.toString(),
    link,
    hardwareType: client.hardwareType,
    mac: formatHex(client.mac, ""),
    clientId: client.clientId && formatHex(client.clientId, ""),
    name: nameWish,
    relay: relay?.toString(),
    since: Math.ceil(since + epoch),
    seconds: finite(seconds),
    endsAt: finite(endsAt + epoch),
  };
}

export function leaseIn(value: unknown, epoch: number): Lease {
  const {
    address,
    link,
    hardwareType,
    mac,
    clientId = "",
    name,
    relay = "",
    since,
    seconds,
    endsAt,
  } = value as Row;
  return {
    address: Address.of(address),
    link,
    client: clientOf({ hardwareType, mac: parseHex(mac) ?? "", clientId: parseHex(clientId) }),
    nameWish: name,
    relay: Address.parse(relay),
    since: since - epoch,
    seconds: seconds ?? Infinity,
    endsAt: (endsAt ?? Infinity) - epoch,
  };
}
