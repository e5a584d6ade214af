/** Steers traffic into a TUN by policy rules, as `ip rule` does. The main table is never touched. */
import type { Address, Family } from "../../core/address.js";
import { fromByteString } from "../../core/bytes.js";
import type { Steering, Traffic } from "../../core/tunnels.js";
import { type Addon, ints } from "./addon.js";
import { netlinkInterfaces, RTA, RTN_UNICAST } from "./interfaces.js";
import { attribute, command, CREATE_OR_REPLACE, dump, TABLES } from "./netlink.js";
import { DOMAINS } from "./udp.js";

const RTM = { newRoute: 24, deleteRoute: 25, newRule: 32, deleteRule: 33, newNextHop: 104 };
const CREATE = 0x400;
const FRA = { to: 1, goTo: 4, priority: 6, table: 15, maker: 21, protocol: 22, ports: 24 };
const ACTION = { any: 0, lookUp: 1, goTo: 2, nothing: 3 };
const NHA = { id: 1, interface: 5 };
const RTN_UNREACHABLE = 7;

/** Marks rules and routes as ours: `proto 72`. */
const MAKER = 72;

/** Each TUN has four priorities, which come before the main table's 32766, and 256 tables. */
const FIRST_PRIORITY = 20_000;
const STEP = { detour: 0, standing: 1, draft: 2, end: 3 };
const [STEPS, SLOTS, TABLES_EACH] = [4, 2048, 256];
const FIRST_TABLE = 72_000_000;

type Source = Address | "nowhere";

export class Rules {
  readonly #slot: number;
  /** By source address. */
  #tables = new Map<string, { readonly table: number; readonly family: Family }>();

  constructor(
    private readonly addon: Addon,
    private readonly index: number,
    private readonly families: readonly Family[],
  ) {
    this.#slot = index % SLOTS;
    this.#sweep();
    for (const family of families) this.#add(family, STEP.end, ACTION.nothing);
  }

  /** Rules come and go one by one, so packets take a detour by a draft while the standing ones are changed. */
  replace(wanted: readonly Steering[]): void {
    const steering = wanted.filter(({ to }) => this.families.includes(to.base.family));
    const former = new Map(this.#tables);
    const keys = new Set<string>();
    const tables = steering.map(({ to, source }) => {
      if (!source) return undefined;
      const key = `${to.base.family} ${source.toString()}`;
      keys.add(key);
      return this.#fill(key, to.base.family, source);
    });
    const write = (step: number): void => {
      this.#erase(step);
      steering.forEach((traffic, at) => this.#addFor(traffic, step, tables[at]));
    };
    write(STEP.draft);
    for (const family of this.families)
      this.#add(family, STEP.detour, ACTION.goTo, this.#goTo(STEP.draft));
    write(STEP.standing);
    this.#erase(STEP.detour);
    this.#erase(STEP.draft);
    for (const key of former.keys()) if (!keys.has(key)) this.#empty(key);
  }

  remove(): void {
    for (const step of Object.values(STEP)) this.#erase(step);
    for (const key of this.#tables.keys()) this.#empty(key);
  }

  /** A program that was killed has left its rules. They lead to tables that were emptied when its TUN went. */
  #sweep(): void {
    const living = netlinkInterfaces(this.addon)
      .read()
      .filter(({ kind, index }) => kind === "tunnel" && index !== this.index)
      .map(({ index }) => index % SLOTS);
    for (const { fixed, attributes } of dump(this.addon, TABLES.rules)) {
      const priority = attributes.get(FRA.priority)?.readUInt32LE() ?? 0;
      const slot = Math.floor((priority - FIRST_PRIORITY) / STEPS);
      const isOurs = attributes.get(FRA.maker)?.[0] === MAKER && slot >= 0 && slot < SLOTS;
      if (isOurs && !living.includes(slot)) this.#tries(RTM.deleteRule, 0, fixed);
    }
  }

  #addFor({ to, protocol, ports }: Traffic, step: number, table?: number): void {
    const parts = [table === undefined ? this.#goTo(STEP.end) : attribute(FRA.table, ints(table))];
    if (to.length > 0) parts.push(attribute(FRA.to, fromByteString(to.base.bytes)));
    if (protocol) parts.push(attribute(FRA.protocol, Buffer.of(protocol)));
    if (ports) {
      // The kernel takes neither port 0 nor port 65535.
      const [first, last] = ports.map((port) => Math.max(1, Math.min(0xfffe, port)));
      parts.push(attribute(FRA.ports, ints((first ?? 0) | ((last ?? 0) << 16))));
    }
    const action = table === undefined ? ACTION.goTo : ACTION.lookUp;
    this.#add(to.base.family, step, action, Buffer.concat(parts), to.length);
  }

  #add(family: Family, step: number, action: number, rest?: Buffer, prefixLength = 0): void {
    const head = this.#rule(family, step, action, prefixLength);
    command(this.addon, RTM.newRule, CREATE, rest ? Buffer.concat([head, rest]) : head);
  }

  #erase(step: number): void {
    for (const family of this.families)
      while (this.#tries(RTM.deleteRule, 0, this.#rule(family, step, ACTION.any, 0)));
  }

  #rule(family: Family, step: number, action: number, prefixLength: number): Buffer {
    return Buffer.concat([
      Buffer.of(DOMAINS[family], prefixLength, 0, 0, 0, 0, 0, action, 0, 0, 0, 0),
      attribute(FRA.priority, this.#priorityOf(step)),
      attribute(FRA.maker, Buffer.of(MAKER)),
    ]);
  }

  #goTo(step: number): Buffer {
    return attribute(FRA.goTo, this.#priorityOf(step));
  }

  #priorityOf(step: number): Buffer {
    return ints(FIRST_PRIORITY + STEPS * this.#slot + step);
  }

  /** Gives the number of a table that sends everything from this source. */
  #fill(key: string, family: Family, source: Source): number {
    const taken = [...this.#tables.values()].map(({ table }) => table);
    let table = this.#tables.get(key)?.table ?? FIRST_TABLE + TABLES_EACH * this.#slot;
    while (!this.#tables.has(key) && taken.includes(table)) table++;
    this.#tables.set(key, { table, family });

    const add = (type: number, metric: number, ...rest: Buffer[]): void => {
      const parts = [route(family, table, type), attribute(RTA.metric, ints(metric)), ...rest];
      command(this.addon, RTM.newRoute, CREATE_OR_REPLACE, Buffer.concat(parts));
    };
    const device = attribute(RTA.interface, ints(this.index));
    // The better route goes when its address does, and even then nothing may leave in clear.
    add(RTN_UNICAST, 2, device);
    if (source !== "nowhere")
      add(RTN_UNICAST, 1, device, attribute(RTA.source, fromByteString(source.bytes)));
    else if (this.#makeNextHop(family, table))
      add(RTN_UNREACHABLE, 1, attribute(RTA.nextHop, ints(table)));
    return table;
  }

  /** Only by one of these does an unreachable route go when the TUN does. Before Linux 5.3 the tunnel drops such packets. */
  #makeNextHop(family: Family, id: number): boolean {
    const parts = [
      Buffer.of(DOMAINS[family], 0, MAKER, 0, 0, 0, 0, 0),
      attribute(NHA.id, ints(id)),
      attribute(NHA.interface, ints(this.index)),
    ];
    return this.#tries(RTM.newNextHop, CREATE_OR_REPLACE, Buffer.concat(parts));
  }

  #empty(key: string): void {
    const entry = this.#tables.get(key);
    this.#tables.delete(key);
    while (entry && this.#tries(RTM.deleteRoute, 0, route(entry.family, entry.table, 0)));
  }

  #tries(type: number, flags: number, body: Buffer): boolean {
    try {
      command(this.addon, type, flags, body);
      return true;
    } catch {
      return false;
    }
  }
}

function route(family: Family, table: number, type: number): Buffer {
  return Buffer.concat([
    Buffer.of(DOMAINS[family], 0, 0, 0, 0, MAKER, 0, type, 0, 0, 0, 0),
    attribute(RTA.table, ints(table)),
  ]);
}
