import { parseDomain } from "../config/values.js";
import { utf8 } from "../core/bytes.js";
import { Name } from "../dns/name.js";
import { type Ledger, lose } from "./ledger.js";
import { type Line, wordsOf } from "./syntax.js";
import { parseName } from "./values.js";

const HOME_ARPA = Name.parse("home.arpa");
const LOCAL = Name.parse("local");

const HIDES_PUBLIC_NAMES =
  "dnsmasq asked upstream for the other names in this domain, and Hearth will not. " +
  "Name any that you need in domains, under [[upstreams]]";

/** The home domain, and where dnsmasq's names go in it. */
export class HomeDomain {
  readonly name: Name;
  /** dnsmasq's own, which Hearth may not be able to have. */
  readonly former: Name;

  constructor(ledger: Ledger) {
    const all = ledger.take(["domain"], (line) => {
      const [text = "", ...subnet] = wordsOf(line);
      if (text === "#") lose("Hearth does not take its domain from resolv.conf. Set domain");
      return { line, name: parseName(text), isGeneral: subnet.length === 0 };
    });
    const chosen = all.findLast(({ isGeneral }) => isGeneral) ?? all[0];
    const [usable] = chosen ? ledger.attempt(chosen.line, () => usableDomain(chosen.name)) : [];
    this.name = usable ?? HOME_ARPA;
    this.former = chosen?.name ?? HOME_ARPA;

    if (chosen && usable && mayBePublic(usable)) {
      const wasLocal = [chosen.line, ...ledger.untaken].some(keepsLocal(usable));
      if (!wasLocal) ledger.note(chosen.line, "partial", HIDES_PUBLIC_NAMES);
    }
    const reason = `Hearth has one domain for all links, here ${this.name.toPlainString()}`;
    for (const { line, name } of all)
      if (!name.equals(this.former)) ledger.note(line, "lost", reason);
  }

  /** For a host or a record. One label, or a service's two, is in the home domain. */
  place(text: string): Name {
    // A service's instance may have any name, spaces and all.
    const [, instance, type] = /^([^._][^.]*)\.(_[^.]+\._(?:tcp|udp)(?:\..*)?)$/.exec(text) ?? [];
    if (instance && type) return this.place(type).prepend(utf8(instance));
    const name = parseName(text);
    const isBare = name.parent.isRoot || /^_[^.]+\._[^.]+$/.test(text);
    if (isBare && !name.equals(this.former)) return this.name.prepend(...name.labels);
    return this.move(name);
  }

  move(name: Name): Name {
    return name.isWithin(this.name) ? name : (name.rebase(this.former, this.name) ?? name);
  }
}

function mayBePublic(domain: Name): boolean {
  return !domain.parent.isRoot && !/\.(arpa|lan|home|internal)\.$/.test(domain.toString());
}

function keepsLocal(domain: Name): (line: Line) => boolean {
  return (line) =>
    line.option === "domain"
      ? wordsOf(line).at(-1) === "local"
      : line.value.endsWith("/") &&
        line.value.toLowerCase().includes(`/${domain.toPlainString()}/`);
}

function usableDomain(name: Name): Name {
  if (name.isWithin(LOCAL)) {
    lose("local belongs to mDNS, and cannot be Hearth's domain. The names move to home.arpa");
  }
  return parseDomain(name.toPlainString());
}
