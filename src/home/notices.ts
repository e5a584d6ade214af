import type { Log } from "../core/platform.js";
import type { Link } from "../directory/layout.js";

/** Logs what has changed, and does not repeat what has not. */
export class Notices {
  readonly #standing = new Map<string, ReadonlySet<string>>();
  #links?: ReadonlyMap<string, string>;

  constructor(private readonly log: Log) {}

  /** @param warnings All that now hold on this subject. */
  warn(subject: string, warnings: readonly string[]): void {
    for (const warning of warnings) {
      if (!this.#standing.get(subject)?.has(warning)) this.log.warn(warning);
    }
    this.#standing.set(subject, new Set(warnings));
  }

  /** Silent the first time, when start-up shows the links anyway. */
  announceLinks(links: readonly Link[]): void {
    const before = this.#links;
    this.#links = new Map(links.map((link) => [link.name, describe(link)]));
    if (!before) return;
    for (const name of new Set([...before.keys(), ...this.#links.keys()])) {
      const now = this.#links.get(name);
      if (now !== before.get(name)) this.log.info(`Link ${name} is ${now ?? "no longer served"}.`);
    }
  }
}

export function stateOf(link: Link): "up" | "down" | "missing" {
  if (!link.interface) return "missing";
  return link.interface.up ? "up" : "down";
}

function describe(link: Link): string {
  const subnets = link.subnets.join(", ") || "no subnet";
  return `${stateOf(link)}, as ${link.zone.toPlainString()}, with ${subnets}`;
}
