/** A lease as routers tell each other of it. This is part of the state file's format: see docs/storage.md. */
import * as z from "zod";
import { Address } from "../core/address.js";
import type { Word } from "../devices/gossip.js";
import { type Lease, leaseIn, rowOf } from "../dhcp/lease.js";
import type { Row } from "../mesh/kept-ledger.js";
import { homeTime } from "../mesh/stamps.js";
import { hostLabel, linkName } from "./fields.js";

const address = z.string().refine((text) => Address.parse(text) !== undefined);
const hex = z.hex().max(512);

export const notice = z.object({
  /** In its stored form, with times that count from the writing of the notice. */
  lease: z.object({
    address,
    link: linkName.optional(),
    hardwareType: z.int().min(0).max(0xff),
    mac: hex,
    clientId: hex.optional(),
    name: hostLabel.or(z.literal(false)).optional(),
    relay: address.optional(),
    since: z.int(),
    seconds: z.int().min(0).nullable(),
    endsAt: z.int().nullable(),
  }),
  naming: z
    .object({
      identity: z.object({
        id: z.string().max(600),
        wanted: hostLabel,
        namedBy: z.enum(["settings", "device", "nobody"]),
        hardware: hex,
      }),
      label: hostLabel,
      namedAt: homeTime,
    })
    .optional(),
  found: z
    .array(z.object({ address, stability: z.enum(["certain", "likely", "unknown"]) }))
    .max(64),
});

export type Notice = z.infer<typeof notice>;

export function noticeOf(lease: Lease, { naming, found }: Word, now: number): Notice {
  return {
    lease: rowOf(lease, -now),
    naming,
    found: found
      .slice(0, 64)
      .map(({ address, stability }) => ({ address: address.toString(), stability })),
  };
}

export interface Told {
  /** Its link is as the other routers know it. */
  readonly lease: Lease;
  readonly word: Word;
}

const read = new WeakMap<Row<Notice>, Told>();

export function toldIn(row: Row<Notice> | undefined): Told | undefined {
  if (!row?.value) return undefined;
  const { lease, naming, found } = row.value;
  const told = read.get(row) ?? {
    lease: leaseIn(lease, -row.writtenAt),
    word: {
      naming,
      found: found.map(({ address, stability }) => ({ address: Address.of(address), stability })),
    },
  };
  read.set(row, told);
  return told.lease.address.toString() === row.key ? told : undefined;
}

/** All of it but the times. */
export function gistOf({
  lease: { link, client, nameWish, relay },
  word: { naming, found },
}: Told): string {
  const addresses = found.map(({ address, stability }) => address.bytes + stability);
  return JSON.stringify([
    link,
    client.key,
    client.mac,
    nameWish,
    relay?.bytes,
    naming?.identity.id,
    naming?.label,
    addresses,
  ]);
}
