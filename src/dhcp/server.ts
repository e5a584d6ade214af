import type { Address } from "../core/address.js";
import { linkLayerOf } from "../core/network.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { Directory } from "../directory/directory.js";
import { leadsTo, type Link, linkNamed, linkOf } from "../directory/layout.js";
import type { Name } from "../dns/name.js";
import { Echoes } from "../ip/echoes.js";
import { AddressChecks } from "./address-check.js";
import { Allocator } from "./allocator.js";
import { Clerk } from "./clerk.js";
import type { Desk } from "./desk.js";
import { Holds } from "./holds.js";
import type { KnownDevices } from "./known-devices.js";
import { LeaseBook } from "./lease-book.js";
import type { Lease, LeaseListener } from "./lease.js";
import { isAttached, Port } from "./port.js";
import { Reception } from "./reception.js";
import { Scope } from "./scope.js";
import { Understudy } from "./understudy.js";

/** A file's dates are turned into times afresh at each start, and come out a little differently. */
const SLACK_MS = 5000;

interface Household {
  readonly directory: Directory;
  readonly known: () => KnownDevices;
  /** Whether routers of other kinds may join the home. */
  readonly isOpenToRouters: () => boolean;
  readonly names: LeaseListener & { nameAt(address: Address): Name | undefined };
  /** A client has joined the link, as opposed to renewing. */
  readonly onArrival: (link: string) => void;
}

/** The DHCPv4 server of all links: its sockets, its scopes and its records. */
export class DhcpServer {
  readonly book: LeaseBook;
  readonly understudy: Understudy;
  readonly counters = { received: 0, malformed: 0, unsupported: 0, unserved: 0 };
  scopes: readonly Scope[] = [];
  readonly #ports = new Map<string, Port>();
  readonly #holds: Holds;
  readonly #echoes: Echoes;
  readonly #checks: AddressChecks;
  readonly #reception: Reception;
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
    this.understudy = new Understudy(clock, book);
    const holds = (this.#holds = new Holds(clock, (address) => this.#giveBack(address)));
    this.#echoes = new Echoes(platform, 4);
    this.#checks = new AddressChecks(clock, this.#echoes);
    const desk: Desk = {
      book,
      holds,
      allocator: new Allocator({ book, holds, directory, known }),
      checks: this.#checks,
      notices: new Notices(platform),
      nameAt: (address) => names.nameAt(address),
      onArrival: home.onArrival,
      isOwnAddress: (address) => this.#isOwnAddress(address),
    };
    this.#reception = new Reception(desk, home);
    this.#clerk = new Clerk(platform, desk);
  }

  /** Brings the scopes in step with the directory's layout. The leases of a renamed link go with it. */
  followLayout(): void {
    const { layout } = this.home.directory;
    const { links } = layout;
    for (const lease of this.book.all()) {
      const heir = linkNamed(layout, lease.link) ? undefined : linkOf(layout, lease.address);
      if (heir && !heir.isFar) this.book.adopt({ ...lease, link: heir.name });
    }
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
    if (!isAttached(link) || !this.#listensOn(link)) return;
    if (this.scopes.some((scope) => scope.link.interface?.mac === undefined)) this.#echoes.open();
    if (this.#ports.has(link.name)) return;
    const port: Port = new Port(linkLayerOf(this.platform.network), link, {
      receive: (datagram) => {
        this.counters.received++;
        const visit = this.#reception.admit(datagram, port, this.scopes);
        if (typeof visit === "string") this.counters[visit]++;
        else if (this.understudy.mayAnswer(visit)) this.#clerk.serve(visit);
        else this.counters.unserved++;
      },
      hearArp: (sender) => this.#checks.hearArp(link.name, sender),
    });
    this.#ports.set(link.name, port);
  }

  isListeningFor(link: Link): boolean {
    return [...this.#ports.values()].some((port) => serves(port.link, link));
  }

  /** Takes over a lease that an earlier server had granted by `toldAt`, unless this one knows better. */
  adopt(lease: Lease, toldAt: number): void {
    const { address, client, link, endsAt } = lease;
    const isOutdated = (own: Lease | undefined): boolean => {
      if (!own || !this.book.isRunning(own)) return !own || own.endsAt < toldAt;
      return (
        own.client.key === client.key &&
        own.address.equals(address) &&
        own.endsAt + SLACK_MS < endsAt
      );
    };
    const isNews = [this.book.lastAt(address), this.book.lastOf(client, link)].every(isOutdated);
    if (isNews && !this.#holds.at(address)) this.book.adopt(lease);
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
    return this.scopes.some((scope) => serves(link, scope.link));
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

/** A relay is listened for only where its answers can go: another server may have the other links. */
function serves(own: Link, link: Link): boolean {
  const hasRoute =
    own.interface?.routes?.some(({ to }) => link.subnets.some(({ base }) => to.contains(base))) ??
    true;
  return leadsTo(own, link) && (own.name === link.name || hasRoute);
}
