/** What nodes tell each other. A datagram has any number of these, each as a kind, a length and a body. */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Name } from "../dns/name.js";
import type { WireReader } from "../dns/wire-reader.js";
import type { WireWriter } from "../dns/wire-writer.js";
import type { Histogram } from "../placing/popularity.js";
import type { Topic } from "../resolver/topic.js";

export const FIGURES = [
  "queries",
  "forwarded",
  "taken",
  "resolutions",
  "fallbacks",
  "copies",
  "head",
  "cpuMs",
  "queriesPerSecond",
  "cpuMsPerSecond",
] as const;

export type Figures = Record<(typeof FIGURES)[number], number>;

/** In place of a door's number: the reply is to come back by the node that sent the query. */
export const NO_DOOR = 0xff;

/** The result of a request that its sender has to see to itself. */
export const DECLINED = "\0";

/** Each has a ticket, which comes back in any number of "underway" notes and then in one "result". */
export type Request =
  | {
      readonly kind: "query";
      readonly ticket: number;
      readonly door: number;
      readonly client: Endpoint;
      readonly query: ByteString;
    }
  | { readonly kind: "question"; readonly ticket: number; readonly topic: Topic }
  | { readonly kind: "trust"; readonly ticket: number; readonly name: Name };

export interface Report {
  readonly kind: "report";
  readonly isLeaving: boolean;
  /** Without this, a node that can send but not receive would be given work again and again. */
  readonly hearsYou: boolean;
  /** It cannot validate as it should, and so has nothing to lose by the word of another that cannot. */
  readonly isInDoubt: boolean;
  readonly figures: Figures;
  readonly histogram: Histogram;
}

export type Note =
  | Request
  | Report
  | { readonly kind: "underway"; readonly ticket: number }
  /** Empty if the client has had its reply. */
  | { readonly kind: "result"; readonly ticket: number; readonly body: ByteString }
  | { readonly kind: "copy"; readonly topic: Topic; readonly loan: ByteString }
  | { readonly kind: "seen"; readonly times: number; readonly topic: Topic };

const KINDS = [
  "report",
  "query",
  "question",
  "trust",
  "underway",
  "result",
  "copy",
  "seen",
] as const;

export function writeNote(wire: WireWriter, note: Note): void {
  wire.u8(KINDS.indexOf(note.kind));
  wire.withLength(() => writeBody(wire, note));
}

/** Passes over kinds that it does not know. @throws WireError */
export function readNotes(wire: WireReader): Note[] {
  const notes: Note[] = [];
  while (wire.remaining > 0) {
    const kind = KINDS[wire.u8()];
    const length = wire.u16();
    if (kind) notes.push(wire.within(length, () => readBody(wire, kind)));
    else wire.bytes(length);
  }
  return notes;
}

function writeBody(wire: WireWriter, note: Note): void {
  if ("ticket" in note) wire.u32(note.ticket);
  switch (note.kind) {
    case "query":
      wire.u8(note.door);
      wire.u8(note.client.address.family);
      wire.bytes(note.client.address.bytes);
      wire.u16(note.client.port);
      wire.bytes(note.query);
      return;
    case "question":
      wire.bytes(note.topic);
      return;
    case "trust":
      wire.bytes(note.name.key);
      return;
    case "underway":
      return;
    case "result":
      wire.bytes(note.body);
      return;
    case "copy":
      wire.withLength(() => wire.bytes(note.topic));
      wire.bytes(note.loan);
      return;
    case "seen":
      wire.u32(note.times);
      wire.bytes(note.topic);
      return;
    case "report":
      for (const flag of [note.isLeaving, note.hearsYou, note.isInDoubt]) wire.u8(Number(flag));
      for (const figure of FIGURES) wire.u48(Math.round(note.figures[figure]));
      for (const [band, names] of note.histogram) {
        wire.u8(band);
        wire.u32(names);
      }
  }
}

function readBody(wire: WireReader, kind: Note["kind"]): Note {
  switch (kind) {
    case "query":
      return {
        kind,
        ticket: wire.u32(),
        door: wire.u8(),
        client: { address: new Address(wire.bytes(wire.u8() === 4 ? 4 : 16)), port: wire.u16() },
        query: wire.bytes(wire.remaining),
      };
    case "question":
      return { kind, ticket: wire.u32(), topic: wire.bytes(wire.remaining) };
    case "trust":
      return { kind, ticket: wire.u32(), name: wire.name() };
    case "underway":
      return { kind, ticket: wire.u32() };
    case "result":
      return { kind, ticket: wire.u32(), body: wire.bytes(wire.remaining) };
    case "copy":
      return { kind, topic: wire.bytes(wire.u16()), loan: wire.bytes(wire.remaining) };
    case "seen":
      return { kind, times: wire.u32(), topic: wire.bytes(wire.remaining) };
    case "report":
      return {
        kind,
        isLeaving: wire.u8() !== 0,
        hearsYou: wire.u8() !== 0,
        isInDoubt: wire.u8() !== 0,
        figures: Object.fromEntries(FIGURES.map((figure) => [figure, wire.u48()])) as Figures,
        histogram: new Map(wire.repeat(() => [wire.u8(), wire.u32()] as const)),
      };
  }
}
