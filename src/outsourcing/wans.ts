/** What the provider behind each WAN interface has said. It is remembered while the provider is away. */
import type { PublicSettings } from "../config/public-schema.js";
import { parsePublicDomain } from "../config/public-values.js";
import { type ByteString, fromBase64, toBase64 } from "../core/bytes.js";
import { codeOf, messageOf } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import { KeptMap } from "../core/kept-map.js";
import type { Platform } from "../core/platform.js";
import { scopeOf } from "../core/prefix.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import { type Offer, offerCodes, readOffer, type V6Options } from "../delegation/offer.js";
import { DUID_LL, DUID_UUID } from "../dhcp/v6-message.js";
import { CODE_POINTS, type CodePoints } from "../dns/code-points.js";
import type { Name } from "../dns/name.js";
import { unlessGarbled } from "../dns/wire-reader.js";
import type { PublicKey } from "../dnssec/keys.js";
import { WanClient, type WanIdentity } from "./wan-client.js";

/** For so long, another server's silence about names does not undo an offer. */
const OFFER_LIFE_MS = 7 * 86_400_000;
const STAMP_EVERY_MS = 86_400_000;
const ASK_AGAIN_AFTER_MS = 60_000;
const MAX_OPTIONS = 16;

/** This is part of the state file's format. Bytes are in base64. */
interface KeptOffer {
  readonly serverId: string;
  readonly options: readonly (readonly [code: number, value: string])[];
  readonly heardAt: number;
}

interface Line {
  readonly client: WanClient;
  /** All that it was started with. */
  readonly basis: string;
  /** The router's prefixes when it last asked. */
  prefixes: string;
  askedAt: number;
}

export class Wans {
  readonly #lines = new Map<string, Line>();
  readonly #kept: KeptMap<KeptOffer>;
  readonly #warnings: Warnings;
  #codes: CodePoints = CODE_POINTS;

  constructor(
    private readonly platform: Platform,
    private readonly store: Store,
    private readonly key: PublicKey,
    private readonly onNews: () => void,
  ) {
    this.#kept = new KeptMap(store, "public", "offer");
    this.#warnings = new Warnings(platform.log);
  }

  offerOn(wan: string): Offer | undefined {
    const options = this.#kept
      .get(wan)
      ?.options.map(([code, value]) => [code, fromBase64(value)] as const);
    return options && readOffer(options, this.#codes);
  }

  /** From the interface's MAC or, as on PPP, from the key (RFC 8415 §11.4, §11.5). */
  duidOn(wan: string, { duid }: PublicSettings): ByteString {
    const mac = this.platform.network.interfaces().find(({ name }) => name === wan)?.mac;
    return duid ?? (mac ? DUID_LL + mac : DUID_UUID + this.key.publicKey.slice(0, 16));
  }

  follow(settings: PublicSettings, codes: CodePoints): void {
    this.#codes = codes;
    const interfaces = this.platform.network.interfaces();
    const prefixes = interfaces
      .flatMap(({ addresses }) => addresses)
      .flatMap(({ address, subnet }) => (scopeOf(address) === "global" ? String(subnet) : []));
    const wanted = interfaces.filter(({ name, up }) => up && settings.wans.includes(name));
    for (const [wan] of this.#kept.entries())
      if (!settings.wans.includes(wan)) this.#kept.set(wan, undefined);
    for (const wan of this.#lines.keys())
      if (!wanted.some(({ name }) => name === wan)) this.#close(wan);

    const troubles = wanted.flatMap((on) => {
      try {
        this.#attend(
          on,
          { duid: this.duidOn(on.name, settings), key: this.key, codes },
          [...new Set(prefixes)].join(),
        );
        return [];
      } catch (error) {
        const isBarred = ["EACCES", "EPERM"].includes(codeOf(error) ?? "");
        return `Cannot ask for a public name on ${on.name}: ${isBarred ? "this needs root, or CAP_NET_RAW" : messageOf(error)}.`;
      }
    });
    const absent = settings.wans.filter((wan) => !interfaces.some(({ name }) => name === wan));
    this.#warnings.set("wans", [
      ...troubles,
      ...absent.map(
        (wan) => `There is no interface ${wan} to ask for a public name on. Hearth waits for it.`,
      ),
    ]);
  }

  /** For when a provider has turned us away: it may have forgotten the key, or have another server now. */
  askAgain(wan: string): void {
    const [line, now] = [this.#lines.get(wan), this.platform.clock.now()];
    if (!line || now < line.askedAt + ASK_AGAIN_AFTER_MS) return;
    line.askedAt = now;
    line.client.ask();
  }

  stop(): void {
    for (const wan of this.#lines.keys()) this.#close(wan);
  }

  #close(wan: string): void {
    this.#lines.get(wan)?.client.close();
    this.#lines.delete(wan);
  }

  /** A change of prefix may be a change of provider (RFC 8415 §18.2.12). */
  #attend(on: NetworkInterface, identity: WanIdentity, prefixes: string): void {
    const basis = JSON.stringify([on.index, identity]);
    const line = this.#lines.get(on.name);
    if (line?.basis === basis) {
      if (line.prefixes !== prefixes || line.client.on.addresses.length < on.addresses.length)
        line.client.ask();
      [line.client.on, line.prefixes] = [on, prefixes];
      return;
    }
    this.#close(on.name);
    const client = new WanClient(this.platform, on, identity, {
      isEnough: (options) => offersName(readOffer(options, this.#codes)),
      hear: (options, serverId) => this.#hear(on.name, options, toBase64(serverId)),
    });
    this.#lines.set(on.name, { client, basis, prefixes, askedAt: -Infinity });
  }

  #hear(wan: string, all: V6Options, serverId: string): void {
    const now = Math.round(this.platform.clock.now() + this.store.epoch);
    const options = all
      .filter(([code]) => offerCodes(this.#codes).includes(code))
      .slice(0, MAX_OPTIONS)
      .map(([code, value]) => [code, toBase64(value)] as const);
    const [kept, before] = [this.#kept.get(wan), this.offerOn(wan)];
    const isSame =
      kept?.serverId === serverId && JSON.stringify(kept.options) === JSON.stringify(options);
    if (isSame && now < kept.heardAt + STAMP_EVERY_MS) return;
    const mayStand = kept && kept.serverId !== serverId && now < kept.heardAt + OFFER_LIFE_MS;
    if (mayStand && before && saysLessThan(readOffer(all, this.#codes), before)) return;
    this.#kept.set(wan, { serverId, options, heardAt: now });
    if (!isSame) this.onNews();
  }
}

function offersName({ manager, sync }: Offer): boolean {
  return manager !== undefined || sync !== undefined;
}

/** As another server of the same provider would. */
function saysLessThan(offer: Offer, before: Offer): boolean {
  const [isp, formerIsp] = [ispIn(offer), ispIn(before)];
  if (offersName(offer)) return false;
  return isp
    ? offersName(before) && formerIsp?.equals(isp) !== false
    : offersName(before) || formerIsp !== undefined;
}

/** With more than one domain in the list there is none (draft-ietf-homenet-simple-naming §11). */
export function ispIn({ searchList: [first, second] }: Offer): Name | undefined {
  return second ? undefined : first && asPublicDomain(first);
}

export function asPublicDomain(name: Name): Name | undefined {
  return unlessGarbled(() => parsePublicDomain(name.toPlainString()));
}
