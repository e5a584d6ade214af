/** A registration on its way to another router: its stored form, with times that count from now. */
import { createHash } from "node:crypto";
import * as z from "zod";
import { fromByteString } from "../core/bytes.js";
import { escapeLabel } from "../dns/escapes.js";
import { Name } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";
import { unlessGarbled } from "../dns/wire-reader.js";
import { homeTime, stamp } from "../mesh/stamps.js";
import { inDomain, type Registration } from "../srp/registration.js";
import { changeFor, registrationIn } from "../srp/rows.js";
import { linkName } from "./fields.js";
import type { Places } from "./places.js";

const TYPES = new Set(["A", "AAAA", "PTR", "SRV", "TXT"]);

const octet = z.int().min(0).max(0xff);
const time = z.int();

const row = z.object({
  domain: z.string(),
  host: z.string(),
  key: z.object({
    flags: z.int().min(0).max(0xffff),
    protocol: octet,
    algorithm: octet,
    publicKey: z.base64().max(1024),
  }),
  link: linkName.optional(),
  sender: z.hex().max(32),
  receivedAt: time.max(1),
  signedAt: z.int().min(0),
  stamp,
  tenancies: z
    .array(
      z.object({
        name: z.string(),
        records: z.string(),
        endsAt: time,
        keyEndsAt: time,
        claimedAt: homeTime,
      }),
    )
    .min(1),
});

/** Two keys' claims to one host name are two rows, so that neither can pass for a renewal of the other. */
export function keyOf({ host, key }: Registration): string {
  const digest = createHash("sha256").update(fromByteString(key.publicKey)).digest("hex");
  return `${digest.slice(0, 24)} ${escapeLabel(host.folded.first)}`;
}

export function hostOf(key: string, domain: Name): Name | undefined {
  return unlessGarbled(() => Name.parse(key.slice(25), domain));
}

/** Gives nothing for one that has gone. */
export function bodyOf(registration: Registration, places: Places, now: number): unknown {
  return changeFor({ ...registration, link: places.exported(registration.link) }, -now).value;
}

/** Gives nothing for what no registrar would have made. */
export function registrationFrom(
  body: unknown,
  places: Places,
  now: number,
): Registration | undefined {
  const { data } = row.safeParse(body);
  const read =
    data &&
    unlessGarbled(() => registrationIn(data, -now, { leewayMs: 0, stampAt: () => data.stamp }));
  if (!read || !isSound(read)) return undefined;
  const moved = unlessGarbled(() =>
    inDomain({ ...read, link: places.imported(read.link) }, places.domain),
  );
  return moved?.tenancies[0]?.name.equals(moved.host) ? moved : undefined;
}

function isSound({ domain, host, tenancies }: Registration): boolean {
  const isInPlace = (name: Name): boolean => name.isWithin(domain) && !name.equals(domain);
  return (
    isInPlace(host) &&
    host.parent.equals(domain) &&
    new Set(tenancies.map(({ name }) => name.key)).size === tenancies.length &&
    tenancies.every(
      ({ name, records }) =>
        isInPlace(name) &&
        records.every(
          (record) =>
            TYPES.has(record.type) &&
            (record.name.equals(name) ||
              (record.type === "PTR" && (isInPlace(record.name) || isReverseName(record.name)))),
        ),
    )
  );
}
