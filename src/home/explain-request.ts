/** Reading what a person wants explained. */
import { Address } from "../core/address.js";
import { TextError } from "../core/errors.js";
import { type Layout, linkNamed, locate } from "../directory/layout.js";
import type { Viewer } from "../directory/policy.js";
import { isMetaType, parseType, type RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { LOCALHOST, Name } from "../dns/name.js";
import { isReverseName, reverseName } from "../dns/reverse.js";
import { inHomeDomain, isProtocolLabel, shapeOf } from "../dnssd/names.js";

export interface ExplainRequest {
  /** A name or an address. A single label, or a service with no domain, is in the home domain. */
  readonly name: string;
  /** Absent to go by the name: PTR for a list or an address, SRV for a service, and otherwise A. */
  readonly type?: string;
  /** A link. Absent for the router itself. */
  readonly from?: string;
}

/** @throws TextError */
export function readRequest(
  { name: text, type, from }: ExplainRequest,
  layout: Layout,
): { question: Question; viewer: Viewer } {
  const name = parseSubject(text, layout.domain);
  return {
    question: makeQuestion(name, type === undefined ? typeFor(name, layout) : parseQueryType(type)),
    viewer: viewerOn(from, layout),
  };
}

export function parseSubject(text: string, domain = Name.ROOT): Name {
  if (text === "") throw new TextError("give a name such as nas or www.example.com, or an address");
  const address = Address.parse(text);
  if (address) return reverseName(address);
  const name = Name.parse(text);
  const isShort = name.depth === 1 || isProtocolLabel(name.suffix(1).first);
  return isShort && !name.equals(LOCALHOST) ? Name.parse(text, domain) : name;
}

export function parseQueryType(text: string): RecordType {
  const type = parseType(text);
  if (type && (type === "ANY" || !isMetaType(type))) return type;
  throw new TextError(`${JSON.stringify(text)} is not a type of record such as A, AAAA or SRV`);
}

function typeFor(name: Name, layout: Layout): RecordType {
  const { kind } = shapeOf(locate(layout, inHomeDomain(name, layout)).name, layout.domain);
  if (isReverseName(name) || kind === "browse" || kind === "types") return "PTR";
  return kind === "instance" ? "SRV" : "A";
}

function viewerOn(from: string | undefined, layout: Layout): Viewer {
  if (from === undefined) return { kind: "home" };
  const link = linkNamed(layout, from);
  if (link) return { kind: "link", link: link.name };
  const known = layout.links.map(({ name }) => name).join(", ") || "none";
  throw new TextError(`Hearth serves no link ${JSON.stringify(from)}. It has ${known}.`);
}
