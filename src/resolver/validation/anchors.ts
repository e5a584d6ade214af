import { groupBy } from "../../core/collections.js";
import { Notebook } from "../../core/notebook.js";
import type { Platform } from "../../core/platform.js";
import type { Store } from "../../core/store.js";
import { Name } from "../../dns/name.js";
import { makeRecord, type ResourceRecord } from "../../dns/record.js";
import { DigestType } from "../../dnssec/ds.js";
import { type Memory, TrustPoint } from "./trust-point.js";

/** KSK-2017 and KSK-2024, as IANA publishes them. */
const ROOT_KEYS = {
  20326: "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D",
  38696: "683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16",
};
const RSASHA256 = 8;

export const BUILT_IN_ANCHORS: readonly ResourceRecord[] = Object.entries(ROOT_KEYS).map(
  ([tag, hex]) =>
    makeRecord(Name.ROOT, "DS", 0, {
      keyTag: Number(tag),
      algorithm: RSASHA256,
      digestType: DigestType.SHA256,
      digest: Buffer.from(hex, "hex").toString("latin1"),
    }),
);

interface AnchorSettings {
  readonly records: readonly ResourceRecord[];
  /** Negative trust anchors (RFC 7646): nothing at or below these is validated. */
  readonly exempt: readonly Name[];
  /** The same, but that an anchor at the very name prevails. */
  readonly private: readonly Name[];
}

/** Where validation starts, and where it stops. The nearest to a name decides. */
export class Anchors {
  #points = new Map<string, TrustPoint | "exempt">();
  readonly #notebook: Notebook<Memory>;

  constructor(
    private readonly platform: Platform,
    private readonly store: Store,
  ) {
    this.#notebook = new Notebook(platform.clock, store, "anchors", 0);
  }

  get trustPoints(): TrustPoint[] {
    return [...this.#points.values()].filter((point) => point !== "exempt");
  }

  configure(settings: AnchorSettings): void {
    const { clock, log } = this.platform;
    const trustPoints = groupBy(settings.records, ({ name }) => name.key).map((seeds) => {
      const zone = seeds[0].name.folded;
      const key = zone.toString();
      const point = new TrustPoint(zone, seeds, this.#notebook.get(key), {
        now: () => this.store.epoch + clock.now(),
        save: (memory) => this.#notebook.set(key, memory),
        announce: (news) => log.info(news),
      });
      return [zone.key, point] as const;
    });
    const exempting = ({ key }: Name): [string, "exempt"] => [key, "exempt"];
    this.#points = new Map<string, TrustPoint | "exempt">([
      ...settings.private.map(exempting),
      ...trustPoints,
      ...settings.exempt.map(exempting),
    ]);
  }

  /** Gives nothing for a name that is not to be validated. */
  above({ key }: Name): TrustPoint | undefined {
    for (let at = 0; at < key.length; at += 1 + key.charCodeAt(at)) {
      const point = this.#points.get(key.slice(at));
      if (point === "exempt") return undefined;
      if (point && !point.isDeleted) return point;
    }
    return undefined;
  }

  stop(): void {
    this.#notebook.stop();
  }
}
