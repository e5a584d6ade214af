/** What a node says of itself in etcd. It is signed, so etcd need not be trusted. */
import * as z from "zod";
import { STRATEGY_NAMES, type StrategyName } from "../config/farm-schema.js";
import { printable, toBase64 } from "../core/bytes.js";
import { type Endpoint, formatEndpoint, parseEndpoint } from "../core/endpoint.js";
import { PROTOCOL_VERSION } from "./envelope.js";
import type { Keyring } from "./keyring.js";

export interface Card {
  readonly name: string;
  readonly endpoint: Endpoint;
  /** Drawn at each start, so that nothing sent to or by an earlier run is any good. */
  readonly run: number;
  readonly strategy: StrategyName;
  /** Where it can reply to clients from, each as `formatEndpoint` has it. */
  readonly doors: readonly string[];
  /** A digest of what it validates by. Nodes take each other's word only if theirs are the same. */
  readonly terms: string;
}

export interface Refusal {
  readonly name: string;
  readonly address: string;
  readonly reason: string;
}

const MAX_CARD_CHARACTERS = 4096;
const MAX_SHOWN_CHARACTERS = 63;

const signedSchema = z.object({ card: z.string(), tag: z.string() });
const cardSchema = z.object({
  version: z.literal(PROTOCOL_VERSION),
  name: z.string(),
  address: z.string(),
  run: z.int().min(0),
  strategy: z.enum(STRATEGY_NAMES),
  doors: z.array(z.string()),
  terms: z.string(),
});

export function writeCard({ endpoint, ...rest }: Card, keyring: Keyring): string {
  const card = JSON.stringify({
    version: PROTOCOL_VERSION,
    address: formatEndpoint(endpoint),
    ...rest,
  });
  return JSON.stringify({ card, tag: toBase64(keyring.cards.tag(Buffer.from(card))) });
}

/** @param key What it is filed under, which is its address unless somebody else has written it. */
export function readCard(key: string, text: string, keyring: Keyring): Card | Refusal {
  const signed = signedSchema.safeParse(parseJson(text)).data;
  const fields = signed && parseJson(signed.card);
  const name = z.object({ name: z.string() }).safeParse(fields).data?.name ?? "?";
  const refusal = (reason: string): Refusal => ({ name: shown(name), address: shown(key), reason });
  if (!signed) return refusal("its entry in etcd is not a node's");
  if (!keyring.cards.proves(Buffer.from(signed.card), Buffer.from(signed.tag, "base64")))
    return refusal("it has another secret");

  const card = cardSchema.safeParse(fields).data;
  const endpoint = card && parseEndpoint(card.address, 0);
  if (!card || !endpoint) return refusal("it is of a version that this one cannot work with");
  return {
    name: card.name,
    endpoint,
    run: card.run,
    strategy: card.strategy,
    doors: card.doors,
    terms: card.terms,
  };
}

function shown(text: string): string {
  return printable(text.slice(0, MAX_SHOWN_CHARACTERS));
}

function parseJson(text: string): unknown {
  try {
    return text.length <= MAX_CARD_CHARACTERS ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}
