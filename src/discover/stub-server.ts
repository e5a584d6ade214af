/** A host's own name server, for a link that has no other (RFC 6804 §3.3). */
import type { Endpoint } from "../core/endpoint.js";
import { Errand } from "../core/errand.js";
import { Failure } from "../core/errors.js";
import { describeSocketErrors, OpenSet, socketKey } from "../core/open-set.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { Warnings } from "../core/warnings.js";
import { failure } from "../dns/answer.js";
import { answerFromZone } from "../dns/authority.js";
import { Opcode, Rcode } from "../dns/codes.js";
import { datagramLimit, makeQuestion, MAX_MESSAGE_BYTES, type Message } from "../dns/message.js";
import type { Zone } from "../dns/zone.js";
import type { Reply } from "../routing/dns-service.js";
import { Doorway } from "../routing/doorway.js";
import { listenPlain } from "../routing/plain-sockets.js";
import { objectionTo, readRequest } from "../routing/request.js";
import { respond } from "../routing/respond.js";
import { describeRespondent, gather, zonesServedBy } from "./gather.js";
import { chooseInterfaces, endpointsOn, isNeighbour } from "./places.js";
import { type Post, Responder } from "./responder.js";
import { findInStub, type StubHost, stubZones } from "./stub-zones.js";

const CONNECTION_LIMITS = { total: 64, each: 8 };
const RETRY_MS = 2000;

/** Time for all three requests, and for a reply to the last. */
const CHECK_MS = 800;

interface StubPlan extends StubHost {
  /** Absent for every interface that has neighbours. */
  readonly links?: readonly string[];
  readonly port: number;
  readonly opcode: number;
}

/** Each link is told only of the addresses that are on it. */
export class StubServer {
  posts: readonly Post[] = [];
  #zones = new Map<string, readonly Zone[]>();
  readonly #responder: Responder;
  readonly #doorway: Doorway;
  readonly #sockets = new OpenSet();
  readonly #warnings: Warnings;
  readonly #upkeep: Errand;
  #stopFollowing?: Stop;
  #isStopped = false;

  constructor(
    private readonly platform: Platform,
    private readonly plan: StubPlan,
  ) {
    this.#responder = new Responder(platform, {
      recursion: () => undefined,
      find: (question, { link }) => findInStub(this.#zones.get(link) ?? [], question),
    });
    this.#doorway = new Doorway(platform, CONNECTION_LIMITS);
    this.#warnings = new Warnings(platform.log);
    this.#upkeep = new Errand(platform, async () => this.#complain(await this.#follow()));
  }

  /** Asks the links whether another machine answers for the name already. @throws Failure */
  async checkName(): Promise<void> {
    const { name, links } = this.plan;
    const interfaces = chooseInterfaces(this.platform.network.interfaces(), links);
    const own = interfaces.flatMap((on) => endpointsOn(on, 0));
    if (own.length === 0) return;
    const isOwn = ({ address }: Endpoint): boolean =>
      own.some((each) => each.address.equals(address));
    const outreach = { ...this.plan, waitMs: CHECK_MS };
    const servers = await gather(this.platform, outreach, [makeQuestion(name, "SOA")]);
    const holder = servers.find(
      (server) =>
        !server.endpoints.some(isOwn) && zonesServedBy(server).some((zone) => zone.equals(name)),
    );
    if (!holder) return;
    throw new Failure(
      `${describeRespondent(holder)} answers for ${name.toPlainString()} already. Choose another name.`,
    );
  }

  /** Returns the sockets that could not be opened, by their addresses. It keeps trying them. */
  async start(): Promise<Map<string, unknown>> {
    this.#stopFollowing = this.platform.network.onInterfacesChange(() => this.#upkeep.dueIn(0));
    return this.#follow();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#stopFollowing?.();
    this.#upkeep.stop();
    await Promise.all([this.#responder.stop(), this.#sockets.keep([])]);
    this.#doorway.stop();
  }

  async #follow(): Promise<Map<string, unknown>> {
    if (this.#isStopped) return new Map();
    const { clock, network } = this.platform;
    const { links, port } = this.plan;
    const interfaces = chooseInterfaces(network.interfaces(), links);
    const posts = (this.posts = interfaces.map((on) => ({
      on,
      addresses: endpointsOn(on, port).map(({ address }) => address),
    })));
    this.#zones = new Map(
      posts.map(({ on, addresses }) => [on.name, stubZones(this.plan, addresses, clock.date())]),
    );
    const errors = await Promise.all([
      this.#sockets.keep(
        interfaces.flatMap((on) =>
          endpointsOn(on, port).map(
            (local) => [socketKey(local, on), () => this.#listen(local, on.name)] as const,
          ),
        ),
      ),
      this.#responder.follow({ ...this.plan, posts }),
    ]);
    if (errors.some(({ size }) => size > 0)) this.#upkeep.dueIn(RETRY_MS);
    return new Map(errors.flatMap((each) => [...each]));
  }

  #complain(errors: Map<string, unknown>): void {
    this.#warnings.set("sockets", describeSocketErrors(errors));
  }

  #listen(local: Endpoint, link: string): Promise<Stop> {
    const isNear = ({ address }: Endpoint, arrivedOn = link): boolean =>
      arrivedOn === link &&
      this.posts.some(({ on }) => on.name === link && isNeighbour(on, address));
    return listenPlain(this.platform.network, local, {
      reply: (datagram) => {
        if (!isNear(datagram.from, datagram.arrivedOn)) return undefined;
        return this.#responder.takes(datagram.bytes)
          ? this.#responder.answer({ ...datagram, arrivedOn: link })
          : this.#answer(datagram.bytes, link, datagramLimit);
      },
      accept: (stream) => {
        if (isNear(stream.peer))
          this.#doorway.accept(stream, (bytes) =>
            this.#answer(bytes, link, () => MAX_MESSAGE_BYTES),
          );
        else stream.abort();
      },
    });
  }

  #answer(bytes: Uint8Array, link: string, limitFor: (request: Message) => number): Reply {
    const { request, fault } = readRequest(bytes);
    if (!request) return undefined;
    const rcode = fault ?? (request.opcode === Opcode.QUERY ? objectionTo(request) : Rcode.NOTIMP);
    const [question] = request.questions;
    const zone = this.#zones.get(link)?.find(({ soa }) => question?.name.isWithin(soa.name));
    const answer =
      rcode === undefined && zone && question
        ? answerFromZone(zone, question)
        : failure(rcode ?? Rcode.REFUSED);
    return respond(request, { ...answer, offersNoRecursion: true }, limitFor(request));
  }
}
