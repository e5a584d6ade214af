import type { Provider, Settings } from "../config/settings.js";
import { distinct } from "../core/collections.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { describeSocketErrors } from "../core/open-set.js";
import type { Platform } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import type { Directory } from "../directory/directory.js";
import { canDiscoverOn, endpointsOn } from "../discover/places.js";
import { type Post, Responder } from "../discover/responder.js";
import type { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import type { Router } from "../routing/router.js";
import { Anycast } from "../service/anycast.js";
import { knowledgeOf } from "./knowledge.js";
import type { StaticNames } from "./static-names.js";

/** How a host that has been told nothing finds this router: by DISCOVER, or at the anycast address. */
export class Beacon {
  readonly responder: Responder;
  readonly anycast: Anycast;
  readonly #warnings: Warnings;
  #staticServers: readonly Name[] = [];
  #recurses = false;

  constructor(
    platform: Platform,
    private readonly directory: Directory,
    router: Router,
  ) {
    const knowledge = knowledgeOf({
      directory,
      router,
      recurses: () => this.#recurses,
      staticServers: () => this.#staticServers,
    });
    this.responder = new Responder(platform, knowledge);
    this.anycast = new Anycast(platform);
    this.#warnings = new Warnings(platform.log);
  }

  learn(
    { entries, zones }: StaticNames,
    { resolver }: Settings,
    providers: readonly Provider[],
  ): void {
    const inZones = zones.flatMap((zone) => zone.names().flatMap((name) => zone.recordsAt(name)));
    const servers = ofType([...entries.map(({ record }) => record), ...inZones], "SRV");
    this.#staticServers = distinct(
      servers.map(({ name }) => name),
      ({ key }) => key,
    );
    this.#recurses =
      resolver.mode === "recursive" ||
      providers.some(({ domains, servers }) => !domains && servers.length > 0);
  }

  /** Returns whether every socket is open. */
  async follow(
    { dns: { port }, anycast, tsr }: Settings,
    listening: readonly Endpoint[],
  ): Promise<boolean> {
    const ordinary = listening.find(
      ({ address }) => !anycast.addresses.some((each) => each.equals(address)),
    );
    const { router: name, links } = this.directory.layout;
    this.anycast.follow({ ...anycast, port, ordinary, links: links.map((link) => link.name) });

    const posts = links.flatMap(({ role, interface: on }): Post[] => {
      if (role !== "home" || !on || !canDiscoverOn(on)) return [];
      const open = endpointsOn(on, port).filter((own) =>
        listening.some((each) => formatEndpoint(each) === formatEndpoint(own)),
      );
      return [{ on, addresses: open.map(({ address }) => address) }];
    });
    const errors = await this.responder.follow({
      name,
      port,
      posts,
      opcode: tsr.codePoints["discover-opcode"],
    });
    this.#warnings.set("sockets", describeSocketErrors(errors));
    return errors.size === 0;
  }

  stop(): Promise<void> {
    this.anycast.stop();
    return this.responder.stop();
  }
}
