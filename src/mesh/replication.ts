/** What a router says to bring a neighbour's ledgers up to date. */
import * as z from "zod";
import { homeTime, stamp } from "./stamps.js";

export const BATCH = { offers: 1024, versions: 256, bytes: 256 << 10 };

/** With the rest of a batch, a version of this size still fits one message. */
export const MAX_VERSION_BYTES = 1_500_000;

const key = z.string().max(512);
export const version = z.object({ key, stamp, body: z.unknown().optional() });

/** Offer, want, send, as in draft-ietf-dnssd-srp-replication §2.9. The next batch waits for the reply. */
const batch = z.object({
  ledger: z.string(),
  time: homeTime,
  offers: z.array(z.tuple([key, stamp])).max(BATCH.offers),
  versions: z.array(version).max(BATCH.versions),
});

export type Batch = z.infer<typeof batch>;

export const REPLICATION = {
  name: "replication",
  request: batch,
  reply: z.object({ wanted: z.array(key).max(BATCH.offers) }),
};
