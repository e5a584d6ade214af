/** The router's name and the home's domain, as far as the other routers have a say in them. */
import { parseDomain } from "../config/values.js";
import { foldCase } from "../core/bytes.js";
import type { Label, Name } from "../dns/name.js";
import { unlessGarbled } from "../dns/wire-reader.js";
import type { Census } from "./census.js";
import type { Absentee } from "./portrait.js";

/** The name stays as it is when a namesake goes, since the links' zones are named after it. */
export class Naming {
  #own?: { readonly wish: Label; readonly name: Label };

  /**
   * Namesakes each add as many digits of their serial as tell them apart
   * (draft-ietf-homenet-simple-naming §5.2). Among others, the higher identifier keeps a name (RFC 7788 §8).
   */
  routerName(wish: Label, serial: string, { self, routers }: Census): Label {
    const rivals = routers.flatMap(({ card }) => (card?.wish === wish ? card.serial : []));
    const taken = routers
      .filter(({ id }) => id > self)
      .flatMap(
        ({ card, announcement }) =>
          card?.name ?? announcement.names.map(({ label }) => foldCase(label)),
      );
    const isFree = (digits: number): boolean =>
      !rivals.some((other) => other.endsWith(serial.slice(serial.length - digits))) &&
      !taken.includes(nameWith(digits));
    const nameWith = (digits: number): Label =>
      digits === 0 ? wish : `${wish}-${serial.slice(-digits)}`;

    let digits =
      this.#own?.wish === wish ? Math.max(0, this.#own.name.length - wish.length - 1) : 0;
    while (digits < serial.length && !isFree(digits)) digits++;
    // Cloned machines may have one MAC, but never one identifier for long.
    const name = isFree(digits) ? nameWith(digits) : `${wish}-${self}`;
    this.#own = { wish, name: nameWith(isFree(digits) ? digits : 0) };
    return name;
  }
}

/**
 * Of the domains that are configured, that of the highest identifier (RFC 7788 §8). One that has gone
 * counts only if there is no other, so that names do not move when it dies.
 */
export function agreedDomain(
  configured: Name | undefined,
  { self, routers }: Census,
  absent: readonly Absentee[],
): Name | undefined {
  const present = [
    { id: self, domain: configured },
    ...routers.map(({ id, announcement: { domain } }) => ({ id, domain })),
  ];
  return [...present.sort((a, b) => (a.id > b.id ? -1 : 1)), ...absent]
    .map(({ domain }) => domain && unlessGarbled(() => parseDomain(domain.toPlainString())))
    .find((domain) => domain !== undefined);
}
