/** The provider as each home's secondary (draft-ietf-homenet-front-end-naming-delegation §7). */
import { Address } from "../core/address.js";
import { Backoff } from "../core/backoff.js";
import { Deadlines } from "../core/deadlines.js";
import { parseEndpoint } from "../core/endpoint.js";
import { Failure, messageOf, traceOf } from "../core/errors.js";
import type { Proof } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { keyOfCertificate } from "../delegation/certificates.js";
import { parseKey } from "../delegation/client-key.js";
import { Name } from "../dns/name.js";
import type { DataOf } from "../dns/record.js";
import { isSameKey } from "../dnssec/keys.js";
import { isLater } from "../dnssec/sig0.js";
import type { Conversation } from "../transfer/conversation.js";
import { Conversations } from "../transfer/conversations.js";
import { fetchSoa, fetchZone } from "../transfer/fetch.js";
import { sig0Warrant, type Signatory, tsigWarrant } from "../transfer/warrant.js";
import { Refusal } from "../update/refusal.js";
import type { Register } from "./register.js";
import { type Holding, keysOf, type PrimaryAt, textOf, tsigKeyOf } from "./rows.js";
import { packedZone } from "./zone-checks.js";

const AT_ONCE = 256;
/** Whatever an SOA asks for, in seconds. */
const REFRESH = { least: 3600, most: 86_400 };
const LONGEST_RETRY_MS = 3_600_000;

interface PullTerms {
  readonly signatory: Signatory;
  readonly proof?: Proof;
  readonly maxZoneBytes: number;
}

export class Puller {
  readonly counters = { transfers: 0, failed: 0 };
  /** By apex, for the zones whose last pull has failed. */
  readonly troubles = new Map<string, { readonly reason: string; readonly backoff: Backoff }>();
  readonly #conversations: Conversations;
  readonly #refreshes: Deadlines<string>;
  readonly #waiting = new Set<string>();
  /** By subscriber. Each has one at a time, so that none can take up all the places. */
  readonly #busy = new Set<string>();
  #isStopped = false;

  constructor(
    private readonly platform: Platform,
    private readonly register: Register,
    private readonly terms: () => PullTerms,
  ) {
    const { clock, random } = platform;
    this.#conversations = new Conversations(platform);
    this.#refreshes = new Deadlines(clock, (apex) => this.pullSoon(Name.parse(apex)));
    // Spread out, since after a restart all are due together.
    for (const { apex, primary } of register.holdings.all())
      if (primary) this.#refreshes.set(apex, clock.now() + random.below(1000 * REFRESH.least));
  }

  pullSoon(apex: Name): void {
    this.#waiting.add(textOf(apex));
    this.#advance();
  }

  forget(apex: Name): void {
    this.#refreshes.delete(textOf(apex));
    this.troubles.delete(textOf(apex));
  }

  stop(): void {
    this.#isStopped = true;
    this.#conversations.stop();
    for (const { apex } of this.register.holdings.all()) this.#refreshes.delete(apex);
  }

  #advance(): void {
    for (const apex of this.#waiting) {
      if (this.#isStopped || this.#busy.size >= AT_ONCE) return;
      const holding = this.register.holdings.get(Name.parse(apex));
      if (holding?.primary && this.#busy.has(holding.owner)) continue;
      this.#waiting.delete(apex);
      if (holding?.primary) void this.#attempt(holding, holding.primary);
    }
  }

  async #attempt(holding: Holding, primary: PrimaryAt): Promise<void> {
    const { apex, owner } = holding;
    const { clock, log } = this.platform;
    this.#busy.add(owner);
    let waitMs: number;
    try {
      const { refresh } = await this.#pull(holding, primary);
      waitMs = 1000 * Math.max(REFRESH.least, Math.min(refresh, REFRESH.most));
      this.troubles.delete(apex);
    } catch (error) {
      if (!(error instanceof Failure || error instanceof Refusal))
        log.error(`Cannot pull ${apex}: ${traceOf(error)}`);
      const backoff = this.troubles.get(apex)?.backoff ?? new Backoff(LONGEST_RETRY_MS);
      this.troubles.set(apex, { reason: `${primary.endpoint}: ${messageOf(error)}`, backoff });
      this.counters.failed++;
      waitMs = backoff.next();
    }
    this.#busy.delete(owner);
    if (!this.#isStopped && this.register.holdings.get(Name.parse(apex))?.primary)
      this.#refreshes.set(apex, clock.now() + waitMs);
    else this.troubles.delete(apex);
    this.#advance();
  }

  /** Only a whole, sound and later zone takes the place of the last. @throws Failure or Refusal */
  async #pull(holding: Holding, primary: PrimaryAt): Promise<DataOf<"SOA">> {
    const { register } = this;
    const { maxZoneBytes } = this.terms();
    const apex = Name.parse(holding.apex);
    const served = register.holdings.zoneOf(holding)?.soa.data;
    const conversation = await this.#call(holding, primary);
    try {
      let soa = served && (await fetchSoa(conversation, apex))?.data;
      let news: Partial<Holding> = {};
      if (!soa || soa.serial !== served?.serial) {
        const fetched = await fetchZone(conversation, apex, maxZoneBytes);
        [soa, news] = [
          fetched.soa.data,
          packedZone(apex, [fetched.soa, ...fetched.records], maxZoneBytes),
        ];
        if (served && !isLater(soa.serial, served.serial))
          throw new Failure("its serial is behind the one being served");
        this.counters.transfers++;
      }
      conversation.close();
      // It may have been withdrawn or updated meanwhile.
      await register.revise(holding, (now) =>
        now.primary && now.zone === holding.zone ? { ...now, ...news, heardAt: register.now } : now,
      );
      return soa;
    } finally {
      conversation.close();
    }
  }

  async #call(
    { owner }: Holding,
    { endpoint, source, security, secret }: PrimaryAt,
  ): Promise<Conversation> {
    const { clock } = this.platform;
    const { signatory, proof } = this.terms();
    const subscriber = this.register.subscribers.get(owner);
    const keys = (subscriber ? keysOf(subscriber) : []).map(parseKey);
    const shared = subscriber?.secrets?.find(
      ({ name, endsAt }) => name === secret && endsAt > this.register.now,
    );
    const remote = parseEndpoint(endpoint, 0);
    if (!remote || (security === "tsig" && !shared) || (security === "tls" && !proof))
      throw new Failure("the way that it has asked for is gone");

    const conversation = await this.#conversations.call(
      { ...remote, source: Address.parse(source) },
      security === "tls" ? proof : undefined,
    );
    if (shared) conversation.warrant = () => tsigWarrant(tsigKeyOf(shared), clock);
    if (security === "sig0") conversation.warrant = () => sig0Warrant(signatory, keys, clock);
    const shown = keyOfCertificate(conversation.chain[0]);
    if (security !== "tls" || (shown && keys.some((key) => isSameKey(key, shown))))
      return conversation;
    conversation.close();
    throw new Failure("its certificate is not for the subscriber's key");
  }
}
