/** What a Hearth router says of itself in HNCP, as JSON in a TLV of our own. */
import * as z from "zod";
import { type ByteString, fromByteString, utf8 } from "../core/bytes.js";
import { jsonIn } from "../mesh/line.js";
import { address, hostLabel, label, linkName, prefix, routerId } from "./fields.js";

const MAX_LINKS = 64;
export const MAX_SUBNETS = 16;

const linkCard = z.object({
  /** On that router. */
  name: linkName,
  /** Absent where it runs no HNCP. */
  endpoint: z.int().optional(),
  /** Its zone's, while that router is its proxy. */
  label: hostLabel,
  displayLabel: label.optional(),
  role: z.enum(["home", "guest"]),
  sees: z
    .array(
      z.object({
        link: linkName.optional(),
        type: z
          .string()
          .regex(/^[\w.-]{1,80}$/)
          .optional(),
      }),
    )
    .optional(),
  subnets: z.array(prefix).max(MAX_SUBNETS),
  addresses: z.array(address).max(MAX_SUBNETS),
  linkLocal: address.optional(),
  canProxy: z.boolean(),
  canLease: z.boolean(),
});

const card = z.object({
  name: hostLabel,
  /** The name in its settings, which another router may want too. */
  wish: hostLabel,
  /** In hex. Its last digits tell namesakes apart. */
  serial: z.string().regex(/^[0-9a-f]{8,20}$/),
  isStateless: z.boolean(),
  /** It signs the home's zones with this. */
  key: z.object({ algorithm: z.int().min(0).max(255), publicKey: z.base64().max(128) }),
  /** The neighbours that it has a trunk to. */
  trunks: z.array(routerId),
  links: z.array(linkCard).max(MAX_LINKS),
});

export type LinkCard = z.output<typeof linkCard>;
export type Card = z.output<typeof card>;

/** Those that HNCP runs on come first, since the elections there matter most. The rest stay this router's own. */
export function linksThatFit(links: readonly LinkCard[], roomBytes: number): LinkCard[] {
  let [left, count] = [roomBytes, 0];
  const fitting = links
    .toSorted((a, b) => Number(a.endpoint === undefined) - Number(b.endpoint === undefined))
    .filter((link) => {
      const written = asWritten(link);
      const size = utf8(JSON.stringify(written)).length;
      const fits = size <= left && count < MAX_LINKS && linkCard.safeParse(written).success;
      if (fits) [left, count] = [left - size, count + 1];
      return fits;
    });
  return links.filter((link) => fitting.includes(link));
}

export function encodeCard(card: Card): ByteString {
  return utf8(JSON.stringify({ ...card, links: card.links.map(asWritten) }));
}

function asWritten(link: LinkCard): z.input<typeof linkCard> {
  const { subnets, addresses, linkLocal } = link;
  return {
    ...link,
    subnets: subnets.map(String),
    addresses: addresses.map(String),
    linkLocal: linkLocal?.toString(),
  };
}

export function decodeCard(bytes: ByteString): Card | undefined {
  return card.safeParse(jsonIn(fromByteString(bytes))).data;
}
