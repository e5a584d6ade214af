/**
 * The Synchronization Channel. It answers SOA queries and transfers, for the manager and for nobody
 * else (draft-ietf-homenet-front-end-naming-delegation §7, §9).
 */
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { codeOf, messageOf } from "../core/errors.js";
import type { Admit, SideDoor } from "../core/network.js";
import { OpenSet } from "../core/open-set.js";
import type { Platform } from "../core/platform.js";
import type { Prefix } from "../core/prefix.js";
import type { Sender } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import { Rcode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import type { Reply } from "../routing/dns-service.js";
import { Doorway } from "../routing/doorway.js";
import { listenPlain } from "../routing/plain-sockets.js";
import { readRequest } from "../routing/request.js";
import type { Handlers } from "../routing/tcp-session.js";
import type { PublishedZone } from "../transfer/published-zone.js";
import { refusal } from "../transfer/replies.js";
import type { Asker, Transfers } from "../transfer/server.js";
import { signedBy, TsigFault } from "../transfer/warrant.js";
import { questionOfSecondary, zoneReplies } from "../transfer/zone-replies.js";
import { type Liaison, NotTaken } from "./liaison.js";

const CONNECTION_LIMITS = { total: 32, each: 8 };

/** One zone, and who may have it. */
export interface Outlet {
  readonly zone: PublishedZone;
  readonly at: Endpoint;
  readonly liaison: Liaison;
  /** Besides the manager's own addresses. */
  readonly allowed: readonly Prefix[];
}

export class HiddenPrimary implements Transfers {
  /** Who may come in has changed. */
  onChange: () => void = () => undefined;
  /** Whether the home's own listeners have an endpoint. They then pass the manager on to this. */
  isHeld: (endpoint: Endpoint, isTls: boolean) => boolean = () => false;
  readonly #outlets = new Map<string, Outlet>();
  readonly #sockets = new OpenSet();
  readonly #doorway: Doorway;
  #isStopped = false;

  constructor(private readonly platform: Platform) {
    this.#doorway = new Doorway(platform, CONNECTION_LIMITS);
  }

  /** @throws NotTaken if its port cannot be had. */
  async open(outlet: Outlet): Promise<void> {
    if (this.#isStopped) return;
    this.#outlets.set(outlet.zone.apex.key, outlet);
    this.onChange();
    const error = (await this.listen()).get(socketKey(outlet));
    if (error)
      throw new NotTaken(
        `Hearth cannot listen for it on ${formatEndpoint(outlet.at)} (${codeOf(error) ?? messageOf(error)})`,
      );
  }

  close(zone: PublishedZone): void {
    if (this.#outlets.get(zone.apex.key)?.zone !== zone) return;
    this.#outlets.delete(zone.apex.key);
    this.onChange();
    void this.listen();
  }

  /** Opens and closes sockets to match. */
  listen(): Promise<Map<string, unknown>> {
    const own = [...this.#outlets.values()].filter(
      (outlet) => !this.isHeld(outlet.at, isOverTls(outlet)),
    );
    return this.#sockets.keep(
      own.map((outlet) => [socketKey(outlet), () => this.#listenFor(outlet)]),
    );
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#outlets.clear();
    this.#doorway.stop();
    await this.listen();
  }

  senderAt(from: Endpoint): Sender | undefined {
    return this.#outletsFor(from, false).length > 0 ? { key: from.address.bytes } : undefined;
  }

  /** Without TLS. Gives nothing unless the manager asks for one of its zones. */
  answer(bytes: Uint8Array, { from, transport }: Asker): IterableIterator<Uint8Array> | undefined {
    if (this.#outlets.size === 0) return undefined;
    return answerFrom(this.#outletsFor(from, false), bytes, transport === "udp");
  }

  /** Gives nothing for a peer that is no manager. */
  readonly doorFor: SideDoor = (peer) => {
    const [outlet] = this.#outletsFor(peer, true);
    return outlet && { proof: outlet.liaison.proof, admit: this.#admit };
  };

  #outletsFor({ address }: Endpoint, isTls: boolean): Outlet[] {
    return [...this.#outlets.values()].filter(
      (outlet) =>
        isOverTls(outlet) === isTls &&
        (outlet.liaison.addresses.some((each) => each.equals(address)) ||
          outlet.allowed.some((prefix) => prefix.contains(address))),
    );
  }

  async #listenFor(outlet: Outlet): Promise<Stop> {
    const { network } = this.platform;
    if (isOverTls(outlet))
      return network.listenMutualTls(outlet.at, outlet.liaison.proof, this.#admit);
    return listenPlain(network, outlet.at, {
      reply: ({ bytes, from }) =>
        this.answer(bytes, { from, transport: "udp" })?.next().value as Reply,
      accept: (stream) => {
        if (this.senderAt(stream.peer))
          this.#doorway.accept(
            stream,
            answererFor(() => this.#outletsFor(stream.peer, false)),
          );
        else stream.abort();
      },
    });
  }

  readonly #admit: Admit = (peer, close) => {
    if (this.#outletsFor(peer, true).length === 0) return undefined;
    return this.#doorway.admit(peer, close, (chain) => {
      const trusted = this.#outletsFor(peer, true).filter(
        ({ liaison }) => !liaison.credentials.faultIn(chain),
      );
      return trusted.length > 0 ? answererFor(() => trusted) : undefined;
    });
  };
}

function answererFor(outlets: () => readonly Outlet[]): Handlers["answer"] {
  return (bytes) => {
    const { request } = readRequest(bytes);
    return request && (answerFrom(outlets(), bytes, false) ?? refusal(request, Rcode.REFUSED));
  };
}

function isOverTls({ liaison }: Outlet): boolean {
  return liaison.terms.way.security === "tls";
}

function socketKey(outlet: Outlet): string {
  return `${formatEndpoint(outlet.at)} ${isOverTls(outlet) ? "tls" : ""}`;
}

function answerFrom(
  outlets: readonly Outlet[],
  bytes: Uint8Array,
  isDatagram: boolean,
): IterableIterator<Buffer> | undefined {
  const message = outlets.length > 0 ? unlessMalformed(() => decodeMessage(bytes)) : undefined;
  const question = message && questionOfSecondary(message);
  const outlet = question && outlets.find(({ zone }) => zone.apex.equals(question.name));
  if (!outlet) return undefined;
  const warrant = outlet.liaison.check(message, bytes);
  if (!warrant) return [refusal(message, Rcode.NOTAUTH)].values();
  if (warrant instanceof TsigFault) return [warrant.sign(refusal(message, warrant.rcode))].values();
  return signedBy(
    warrant,
    zoneReplies({ message, question, isDatagram }, outlet.zone, warrant.overheadBytes),
  );
}
