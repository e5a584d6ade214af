import type { Address } from "../core/address.js";
import { linkLayerOf } from "../core/link-layer.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { Directory } from "../directory/directory.js";
import { leadsTo, type Link } from "../directory/layout.js";
import type { Name } from "../dns/name.js";
import { Echoes } from "../ip/echoes.js";
import { AddressChecks } from "./address-check.js";
import { Allocator } from "./allocator.js";
import { Clerk } from "./clerk.js";
import { Holds } from "./holds.js";
import type { KnownDevices } from "./known-devices.js";
import type { Lease, LeaseListener } from "./lease.js";
import { LeaseBook } from "./lease-book.js";
import { isAttached, Port } from "./port.js";
import { readRequest } from "./request.js";
import { Scope } from "./scope.js";
import { scopeOf, type Visit } from "./visit.js";

interface Household {
  readonly directory: Directory;
  readonly known: () => KnownDevices;
  readonly names: LeaseListener & { nameAt(address: Address): Name | undefined };
  /** A client has joined the link, as opposed to renewing. */
  readonly onArrival: (link: string) => void;
}

/** The DHCPv4 server of all links: its sockets, its scopes and its records. */
export class DhcpServer {
  readonly book: LeaseBook;
  readonly counters = { received: 0, malformed: 0, unsupported: 0, unserved: 0 };
  scopes: readonly Scope[] = [];
  readonly #ports = new Map<string, Port>();
  readonly #holds: Holds;
  readonly #echoes: Echoes;
  readonly #checks: AddressChecks;
  readonly #notices: Notices;
  readonly #clerk: Clerk;

  constructor(
    private readonly platform: Platform,
    store: Store,
    private readonly home: Household,
  ) {
    const { clock } = platform;
    const { directory, known, names } = home;
    const book = (this.book = new LeaseBook(clock, store, {
      set: (lease) => names.set(lease),
      delete: (lease) => {
        names.delete(lease);
        this.#giveBack(lease.address);
      },
    }));
    const holds = (this.#holds = new Holds(clock, (address) => this.#giveBack(address)));
    this.#echoes = new Echoes(platform, 4);
    this.#checks = new AddressChecks(clock, this.#echoes);
    this.#notices = new Notices(platform);
    this.#clerk = new Clerk(platform, {
      book,
      holds,
      allocator: new Allocator({ book, holds, directory, known }),
      checks: this.#checks,
      notices: this.#notices,
      nameAt: (address) => names.nameAt(address),
      onArrival: home.onArrival,
      isOwnAddress: (address) => this.#isOwnAddress(address),
    });
  }

  /** Brings the scopes in step with the directory's layout. */
  followLayout(): void {
    const { links } = this.home.directory.layout;
    this.scopes = links.flatMap((link) => (link.dhcp ? [new Scope(link, link.dhcp)] : []));
    const ended = this.book.all().filter((lease) => !this.book.isRunning(lease));
    for (const { address } of ended.sort((a, b) => a.endsAt - b.endsAt)) this.#giveBack(address);

    for (const [name, port] of this.#ports) {
      const link = links.find((each) => each.name === name);
      if (
        link &&
        isAttached(link) &&
        this.#listensOn(link) &&
        link.interface.index === port.link.interface.index
      ) {
        port.link = link;
      } else {
        port.close();
        this.#ports.delete(name);
      }
    }
  }

  /** Opens the link's sockets, if it needs any and lacks them. @throws Error if the system refuses. */
  listenOn(link: Link): void {
    if (this.#ports.has(link.name) || !isAttached(link) || !this.#listensOn(link)) return;
    if (this.scopes.some((scope) => scope.link.interface?.mac === undefined)) this.#echoes.open();
    const port: Port = new Port(linkLayerOf(this.platform.network), link, {
      receive: ({ bytes }) => {
        this.counters.received++;
        const visit = this.#admit(bytes, port);
        if (typeof visit === "string") this.counters[visit]++;
        else this.#clerk.serve(visit);
      },
      hearArp: (sender) => this.#checks.hearArp(sender),
    });
    this.#ports.set(link.name, port);
  }

  isListeningFor(link: Link): boolean {
    return [...this.#ports.values()].some((port) => leadsTo(port.link, link));
  }

  /** Takes over a lease that an earlier server granted, unless this one knows better. */
  adopt(lease: Lease): void {
    const { address, client, link } = lease;
    const isNews =
      !this.book.lastAt(address) && !this.#holds.at(address) && !this.book.lastOf(client, link);
    if (isNews) this.book.adopt(lease);
  }

  stop(): void {
    for (const port of this.#ports.values()) port.close();
    this.#ports.clear();
    this.#checks.stop();
    this.#echoes.close();
    this.#holds.stop();
    this.book.stop();
  }

  #listensOn(link: Link): boolean {
    return this.scopes.some((scope) => leadsTo(link, scope.link));
  }

  /** Gives the visit, or the reason to drop the message. */
  #admit(bytes: Uint8Array, port: Port): Visit | "malformed" | "unsupported" | "unserved" {
    const request = readRequest(bytes);
    if (typeof request === "string") return request;

    const { client, message } = request;
    const scope = scopeOf(request, port.link, this.scopes);
    if (!scope || (message.relay && this.#isOwnAddress(message.relay))) {
      if (message.relay) {
        this.#notices.warn(
          `${port.link.name} relay`,
          `A DHCP relay at ${message.relay.toString()} is ignored on ${port.link.name}. To serve its link, add a [links.NAME] with its subnets and a dhcp range.`,
        );
      }
      return "unserved";
    }
    const last = this.book.lastOf(client, scope.link.name);
    const nameWish =
      request.nameWish ?? this.#holds.for(client, scope.link.name)?.nameWish ?? last?.nameWish;
    const profile = this.home.known().profileOf(client, nameWish, scope.subnets);
    if (!profile.isServed) return "unserved";
    const { layout } = this.home.directory;
    const relay = message.relay ?? last?.relay;
    return { ...request, port, scope, layout, profile, nameWish, relay };
  }

  #giveBack(address: Address): void {
    if (this.book.runningAt(address)) return;
    const wasLeased = this.book.lastAt(address) !== undefined;
    for (const { pool } of this.scopes) pool.giveBack(address, { wasLeased });
  }

  #isOwnAddress(address: Address): boolean {
    return this.platform.network
      .interfaces()
      .some(({ addresses }) => addresses.some((own) => own.address.equals(address)));
  }
}
