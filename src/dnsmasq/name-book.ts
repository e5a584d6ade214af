import { DEFAULT_TTL_SECONDS, loadStaticFiles } from "../config/static-files.js";
import type { Address } from "../core/address.js";
import { MultiMap } from "../core/collections.js";
import { InputError } from "../core/errors.js";
import { escapeLabel } from "../dns/escapes.js";
import { DANGEROUS_LABELS } from "../dns/host-label.js";
import type { Name } from "../dns/name.js";
import { ofType, type ResourceRecord } from "../dns/record.js";
import type { Context } from "./context.js";
import { lose } from "./ledger.js";

/** The static names so far. It takes only what Hearth will load. */
export class NameBook {
  readonly hostsFiles: string[] = [];
  readonly #lines = new Set<string>();
  readonly #byName = new MultiMap<ResourceRecord>();
  #hasTtls = false;

  constructor(private readonly context: Context) {}

  /** For `records`. Without `$TTL`, one line's TTL would hold for those after it. */
  get lines(): string[] {
    return [...(this.#hasTtls ? [`$TTL ${DEFAULT_TTL_SECONDS}`] : []), ...this.#lines];
  }

  /** Hosts files come first, so that no alias is there yet to clash with one. */
  addHostsFile(file: string, records: readonly ResourceRecord[]): void {
    this.hostsFiles.push(file);
    for (const record of records) this.#byName.add(record.name.key, record);
  }

  /** @throws TextError */
  add(name: Name, typeAndData: string, ttl?: number): void {
    const text = [this.spell(name), ttl, typeAndData]
      .filter((part) => part !== undefined)
      .join(" ");
    if (this.#lines.has(text)) return;
    refuseIfReserved(name, this.context);
    for (const record of this.#parse(text)) {
      const [other] = this.#byName.get(name.key);
      if (other && [other.type, record.type].includes("CNAME")) {
        lose(`${name.toPlainString()} cannot be an alias and have other records`);
      }
      this.#byName.add(name.key, record);
    }
    this.#lines.add(text);
    this.#hasTtls ||= ttl !== undefined;
  }

  addAddress(name: Name, address: Address, ttl?: number): void {
    this.add(name, `${address.family === 4 ? "A" : "AAAA"} ${address.toString()}`, ttl);
  }

  ipv4AddressesOf(name: Name): Address[] {
    return ofType([...this.#byName.get(name.key)], "A").map(({ data }) => data.address);
  }

  /** As short as a zone file allows. */
  spell(name: Name): string {
    const labels = name.relativeTo(this.context.domain.name);
    return labels ? labels.map(escapeLabel).join(".") || "@" : name.toString();
  }

  #parse(text: string): ResourceRecord[] {
    const { domain, machine } = this.context;
    const records = [{ file: "", text, place: () => ({ file: "" }) }];
    const sources = { domain: domain.name, hostsFiles: [], zoneFiles: [], records };
    try {
      return loadStaticFiles(sources, (file) => machine.read(file)).records.map(
        ({ record }) => record,
      );
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return lose(error.problems.map(({ message }) => message).join("; "));
    }
  }
}

/** @throws TextError */
export function refuseIfReserved(name: Name, { domain, machine }: Context): void {
  if (!name.parent.equals(domain.name)) return;
  if (name.first === machine.hostName)
    lose("this is the machine's own name, which Hearth fills in");
  if (DANGEROUS_LABELS.has(name.first)) lose(`Hearth lets nobody have the name ${name.first}`);
}
