/** What has been changed through the API. It lies over the settings, whose file is never written. */
import { AWAY_LINK } from "../config/away-names.js";
import { parseMac } from "../config/dhcp-values.js";
import { HOSTS_TTL_SECONDS } from "../config/hosts-file.js";
import type { KnownDevice, LinkSettings } from "../config/link-schema.js";
import type { Settings } from "../config/settings.js";
import { formatGrant, parseGrant } from "../config/values.js";
import { Address } from "../core/address.js";
import { Failure, messageOf } from "../core/errors.js";
import { formatHex } from "../core/mac.js";
import type { Log } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { Label, Name } from "../dns/name.js";
import { addressRecord } from "../dns/record.js";
import type { PlacedRecord } from "../dns/zone-file.js";

/** These are part of the state file's format. Values are written as in the settings. */
export type Adjustment =
  | { readonly kind: "sees"; readonly subject: string; readonly grants: readonly string[] }
  | DeviceAdjustment
  | { readonly kind: "publish"; readonly subject: Label; readonly isPublished: boolean }
  | { readonly kind: "no-recent-queries"; readonly subject: "all" };

export interface DeviceAdjustment {
  readonly kind: "device";
  /** Its MAC, or else an address. */
  readonly subject: string;
  readonly name?: Label;
  readonly address?: string;
  /** For a device with no lease to name: what the name leads to. */
  readonly pinned?: readonly string[];
}

/** One step, which is taken whole or not at all. */
export interface Amendment {
  readonly made?: readonly Adjustment[];
  /** By their `idOf`. */
  readonly undone?: readonly string[];
}

type Kind = Adjustment["kind"];
type OfKind<K extends Kind> = Extract<Adjustment, { kind: K }>;

interface Row {
  readonly adjustment: Adjustment;
  /** What the settings said of the same thing at the time. */
  readonly over: string;
}

export function idOf({ kind, subject }: Pick<Adjustment, "kind" | "subject">): string {
  return `${kind}:${subject}`;
}

export class Adjustments {
  readonly #rows = new Map<string, Row>();
  /** Not in force, but still on disk: the settings that replace them may yet be refused. */
  readonly #overruled = new Map<string, Row>();

  constructor(
    private readonly store: Store,
    private readonly log: Log,
  ) {
    for (const row of store.read("adjustments") as Iterable<Row>)
      this.#rows.set(idOf(row.adjustment), row);
  }

  all(): Adjustment[] {
    return Array.from(this.#rows.values(), ({ adjustment }) => adjustment);
  }

  find<K extends Kind>(kind: K, subject: string): OfKind<K> | undefined {
    return this.#rows.get(idOf({ kind, subject }))?.adjustment as OfKind<K> | undefined;
  }

  /** It counts only once it is on disk. @throws Failure */
  async amend({ made = [], undone = [] }: Amendment, settings: Settings): Promise<void> {
    const changes = [
      ...undone.map((key) => ({ key, value: undefined })),
      ...made.map((adjustment) => ({
        key: idOf(adjustment),
        value: { adjustment, over: wordOf(settings, adjustment) },
      })),
    ];
    await this.store.write("adjustments", changes).catch((error: unknown) => {
      throw new Failure(
        `Nothing was changed, since the disk would not take it: ${messageOf(error)}`,
      );
    });
    for (const { key, value } of changes) {
      this.#overruled.delete(key);
      if (value) this.#rows.set(key, value);
      else this.#rows.delete(key);
    }
  }

  /** The later word stands. Otherwise a grant that is taken out of the file would go on unseen. */
  yieldTo(settings: Settings): void {
    for (const [key, row] of this.#overruled) this.#rows.set(key, row);
    this.#overruled.clear();
    for (const { adjustment, over } of this.#rows.values()) {
      if (wordOf(settings, adjustment) === over) continue;
      this.#overrule(adjustment);
      // A published name that is left free would publish whichever device took it next.
      const published = this.find("publish", nameFreedBy(adjustment, settings) ?? "");
      if (published?.isPublished) this.#overrule(published);
    }
  }

  /** For when the settings have been accepted. */
  forgetOverruled(): void {
    for (const [key, { adjustment }] of this.#overruled) {
      this.store.write("adjustments", [{ key }]).catch(() => undefined);
      this.log.info(
        `The settings have changed, and replace the dashboard's change to ${adjustment.subject}.`,
      );
    }
    this.#overruled.clear();
  }

  /** But for the links, which may have yet to be detected. */
  over(settings: Settings): Settings {
    if (this.#rows.size === 0) return settings;
    const publishing = this.#ofKind("publish");
    const hosts = [
      ...settings.public.hosts.filter((host) => !this.find("publish", host)),
      ...publishing.flatMap(({ subject, isPublished }) => (isPublished ? subject : [])),
    ];
    const keepsRecentQueries =
      settings.admin.keepsRecentQueries && !this.find("no-recent-queries", "all");
    return {
      ...settings,
      devices: [
        ...this.#ofKind("device").flatMap((each) => entriesOf(each, settings)),
        ...settings.devices,
      ],
      public: { ...settings.public, hosts },
      admin: { ...settings.admin, keepsRecentQueries },
    };
  }

  overLinks(links: ReadonlyMap<string, LinkSettings>): ReadonlyMap<string, LinkSettings> {
    return new Map(
      Array.from(links, ([name, link]) => {
        const sees = this.find("sees", name)?.grants.map(parseGrant);
        return [name, sees ? { ...link, sees } : link];
      }),
    );
  }

  /** As a hosts file would give them. */
  recordsIn(domain: Name): PlacedRecord[] {
    return this.#ofKind("device").flatMap(({ name, pinned = [] }) =>
      name === undefined
        ? []
        : pinned.map((address) => ({
            file: "the dashboard",
            record: addressRecord(domain.prepend(name), HOSTS_TTL_SECONDS, Address.of(address)),
          })),
    );
  }

  #overrule(adjustment: Adjustment): void {
    const key = idOf(adjustment);
    const row = this.#rows.get(key);
    if (row) this.#overruled.set(key, row);
    this.#rows.delete(key);
  }

  #ofKind<K extends Kind>(kind: K): OfKind<K>[] {
    return this.all().filter((each): each is OfKind<K> => each.kind === kind);
  }
}

/** An entry with an address on the link has the first say. So the name goes with each address that the settings reserve. */
function entriesOf(
  { subject, name, address, pinned }: DeviceAdjustment,
  { devices }: Settings,
): KnownDevice[] {
  if (pinned) return [];
  const mac = parseMac(subject);
  const reserved = devices.flatMap((each) => (each.macs.includes(mac) ? (each.address ?? []) : []));
  return [address === undefined ? undefined : Address.of(address), ...reserved].map((each) => ({
    macs: [mac],
    name,
    address: each,
    isServed: true,
    options: new Map(),
  }));
}

/** The name that it gave, unless the settings now give that to the same device. */
function nameFreedBy(adjustment: Adjustment, { devices }: Settings): Label | undefined {
  if (adjustment.kind !== "device") return undefined;
  const isKept = devices.some(
    ({ name, macs }) =>
      name === adjustment.name && macs.some((mac) => formatHex(mac) === adjustment.subject),
  );
  return isKept ? undefined : adjustment.name;
}

/** Also part of the format: a change here would undo every adjustment. */
function wordOf(settings: Settings, adjustment: Adjustment): string {
  const { subject } = adjustment;
  switch (adjustment.kind) {
    case "sees": {
      const { role = "home", sees } =
        settings.links.get(subject) ??
        (subject === AWAY_LINK ? settings.away?.link : undefined) ??
        {};
      return `${role} ${sees?.map(formatGrant).join() ?? "default"}`;
    }
    case "device":
      return settings.devices
        .map(({ macs, name = "", address }) => [
          name,
          address?.toString() ?? "",
          ...macs.map((mac) => formatHex(mac)),
        ])
        .filter((words) =>
          words.some((word) => [subject, adjustment.name, adjustment.address].includes(word)),
        )
        .join(" ");
    case "publish":
      return String(settings.public.hosts.includes(subject));
    case "no-recent-queries":
      return "";
  }
}
