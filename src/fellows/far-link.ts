import type { Family } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import { Backoff } from "../core/backoff.js";
import type { Platform } from "../core/platform.js";
import type { Proxy } from "../directory/layout.js";
import { decodeMessage } from "../dns/decode.js";
import { recordKey } from "../dns/record.js";
import { Querier } from "../mdns/querier.js";
import type { QueryTransport } from "../mdns/transport.js";
import type { Circuit } from "../mesh/circuit.js";
import type { Mesh } from "../mesh/mesh.js";
import { LINK_RELAY, type LinkNews, type LinkRequest, questionOnWire } from "./link-relay.js";

const MAX_RETRY_MS = 8000;

/**
 * A link that another router proxies, behind an ordinary querier. Its queries go to that router, and
 * its cache follows that router's from the first question on. So everything that works on a link
 * of our own works on this one, under our own client's policy.
 */
export class FarLink implements QueryTransport {
  readonly querier: Querier;
  readonly packetBytes = 9000;
  readonly #retry: Alarm;
  readonly #backoff = new Backoff(MAX_RETRY_MS);
  #circuit?: Circuit<LinkRequest>;
  /** The records from an earlier circuit that this one has yet to confirm. */
  readonly #unconfirmed = new Set<string>();
  #isCopying = false;
  #isStopped = false;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "random">,
    private readonly mesh: Mesh,
    readonly proxy: Proxy,
  ) {
    this.querier = new Querier(platform, this);
    this.#retry = new Alarm(platform.clock, () => {
      this.#open();
      this.querier.startOver();
    });
    this.querier.observe((change, { key, expiresAt }) => {
      if (change === "doomed" && !this.#isCopying)
        this.#circuit?.send({ doubt: [key, Math.max(0, expiresAt - platform.clock.now())] });
    });
  }

  /** The proxy asks in whichever it has. */
  get families(): Family[] {
    return this.proxy.isUp && !this.#isStopped ? [6] : [];
  }

  isOwn(): boolean {
    return false;
  }

  send(_: Family, packet: Uint8Array): void {
    const { questions } = decodeMessage(packet);
    if (questions.length > 0) this.#open().send({ questions: questions.map(questionOnWire) });
  }

  stop(): void {
    this.#isStopped = true;
    this.#retry.cancel();
    this.#circuit?.close();
    this.querier.cache.clear();
    this.querier.startOver();
  }

  #open(): Circuit<LinkRequest> {
    if (this.#circuit) return this.#circuit;
    // A new path is no reason to take every service away and bring it back.
    for (const { key } of this.querier.cache.all()) this.#unconfirmed.add(key);
    this.#circuit = this.mesh.open(this.proxy.router, LINK_RELAY, {
      message: (news) => this.#hear(news),
      close: () => {
        this.#circuit = undefined;
        this.#retry.noLaterThan(this.platform.clock.now() + this.#backoff.next());
      },
    });
    this.#circuit.send({ link: this.proxy.link });
    return this.#circuit;
  }

  #hear({ copies, gone, isWhole }: LinkNews): void {
    const { cache } = this.querier;
    const now = this.platform.clock.now();
    this.#backoff.reset();
    this.#isCopying = true;
    for (const {
      record: [record],
      firstHeardMs,
      heardMs,
      lifeMs,
      ...state
    } of copies) {
      if (!record) continue;
      this.#unconfirmed.delete(recordKey(record));
      const times = {
        firstHeardAt: now - firstHeardMs,
        heardAt: now - heardMs,
        expiresAt: now + lifeMs,
      };
      cache.copy({ record, ...state, ...times });
    }
    for (const key of [...gone, ...(isWhole ? this.#unconfirmed : [])]) cache.drop(key);
    if (isWhole) this.#unconfirmed.clear();
    this.#isCopying = false;
    this.#circuit?.send({ more: true });
  }
}
