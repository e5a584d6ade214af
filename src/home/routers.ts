import { readable } from "../core/bytes.js";
import { farName } from "../directory/layout.js";
import type { Member, Router } from "../fellows/census.js";
import type { Home } from "./home.js";

/** A row of `routers` in `hearth status --json`. Scripts rely on it: add, but do not rename. */
export interface RouterStatus {
  readonly name: string;
  readonly self: boolean;
  /** Its HNCP node identifier, in hex. */
  readonly id: string | null;
  /** "other" is another implementation, or a Hearth that lies behind one. */
  readonly role: "primary" | "secondary" | "stateless" | "other" | "waiting";
  /** The names by which this router's settings can grant them. */
  readonly links: readonly string[];
  /** Those that it is the proxy for, or has announced. */
  readonly zones: readonly string[];
  readonly software?: string;
  /** Of a waiting router's certificate. */
  readonly fingerprint?: string | null;
  /** Why it takes no part. */
  readonly trouble?: string;
}

export function routersOf({
  company,
  fellowship,
  trust,
  directory: { layout },
}: Home): RouterStatus[] {
  const { census } = fellowship;
  const ofMember = ({ id, card }: Member, rank: number): RouterStatus => {
    const self = id === census.self;
    return {
      name: card.name,
      self,
      id,
      role: card.isStateless ? "stateless" : rank === 0 ? "primary" : "secondary",
      links: card.links.map(({ name }) => (self ? name : farName(name, card.name))),
      zones: layout.links
        .filter(({ proxy, isFar }) => (proxy ? proxy.router === id : self && !isFar))
        .map(({ zone }) => zone.toPlainString()),
    };
  };
  const ofStranger = ({ id, announcement: { names, zones, userAgent } }: Router): RouterStatus => ({
    name: names[0] ? readable(names[0].label) : id,
    self: false,
    id,
    role: "other",
    links: [],
    zones: zones.map(({ zone }) => zone.toPlainString()),
    software: readable(userAgent.replace(/\0+$/, "")),
  });
  const members = company.succession.map(ofMember).sort((a, b) => Number(b.self) - Number(a.self));
  const waiting = trust.waiting.map(({ name, fingerprint, trouble }): RouterStatus => ({
    name,
    self: false,
    id: null,
    role: "waiting",
    links: [],
    zones: [],
    fingerprint,
    trouble,
  }));
  const awaited = census.awaited.map((router) => ({
    ...ofStranger(router),
    trouble: "no TCP connection leads to it yet",
  }));
  return [...members, ...census.strangers.map(ofStranger), ...awaited, ...waiting];
}
