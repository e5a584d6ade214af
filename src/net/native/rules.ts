/** Steers traffic into a TUN by policy rules, as `ip rule` does. The main table is never touched. */
import type { Family } from "../../core/address.js";
import { fromByteString } from "../../core/bytes.js";
import type { Steering, Traffic } from "../../core/tunnels.js";
import { type Addon, ints } from "./addon.js";
import type { BatchSocket } from "./batch-socket.js";
import { netlinkInterfaces } from "./interfaces.js";
import { attribute, command, dump, subscribe, succeeds, TABLES, u32In } from "./netlink.js";
import { MAKER, RouteTables } from "./route-tables.js";
import { DOMAINS } from "./udp.js";

const RTM = { newRule: 32, deleteRule: 33 };
const [CREATE, UNLESS_THERE] = [0x400, 0x200];
const FRA = { to: 1, goTo: 4, priority: 6, table: 15, maker: 21, protocol: 22, ports: 24 };
const ACTION = { any: 0, lookUp: 1, goTo: 2, nothing: 3 };
const RULE_NEWS = 0x80 | 0x40000;

/** Each TUN has four priorities, which come before the main table's 32766. */
const FIRST_PRIORITY = 20_000;
const STEP = { detour: 0, standing: 1, draft: 2, end: 3 };
const [STEPS, SLOTS] = [4, 2048];

export class Rules {
  readonly #slot: number;
  readonly #news: BatchSocket;
  #wanted: readonly Steering[] = [];
  /** How many rules there should be. Zero after a failure, which is not to be repeated for ever. */
  #written = 0;
  #check?: NodeJS.Immediate;
  readonly #tables: RouteTables;

  constructor(
    private readonly addon: Addon,
    private readonly index: number,
    private readonly families: readonly Family[],
  ) {
    this.#slot = index % SLOTS;
    this.#tables = new RouteTables(addon, index, this.#slot);
    this.#sweep();
    this.#news = subscribe(addon, RULE_NEWS, () => (this.#check ??= setImmediate(this.#mend)));
  }

  replace(wanted: readonly Steering[]): void {
    this.#wanted = wanted.filter(({ to }) => this.families.includes(to.base.family));
    this.#written = 0;
    this.#write(this.#wanted);
    this.#written = this.#wanted.length + this.families.length;
  }

  /** systemd-networkd removes the rules that it does not know, whenever it sets a link up. */
  readonly #mend = (): void => {
    this.#check = undefined;
    try {
      if (this.#count() < this.#written) this.replace(this.#wanted);
    } catch {
      // The interface is down or gone, so there is nowhere to steer to.
    }
  };

  /** Rules come and go one by one, so packets take a detour by a draft while the standing ones are changed. */
  #write(steering: readonly Steering[]): void {
    for (const family of this.families)
      succeeds(
        this.addon,
        RTM.newRule,
        CREATE | UNLESS_THERE,
        this.#rule(family, STEP.end, ACTION.nothing, 0),
      );
    const tables = steering.map(
      ({ to, source }) => source && this.#tables.fill(to.base.family, source),
    );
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
    this.#tables.keepOnly(tables);
  }

  remove(): void {
    this.#news.close();
    clearImmediate(this.#check);
    for (const step of Object.values(STEP)) this.#erase(step);
    this.#tables.keepOnly([]);
  }

  /** A program that was killed has left its rules. They lead to tables that were emptied when its TUN went. */
  #sweep(): void {
    const living = netlinkInterfaces(this.addon)
      .read()
      .filter(({ kind, index }) => kind === "tunnel" && index !== this.index)
      .map(({ index }) => index % SLOTS);
    for (const { slot, rule } of this.#marked())
      if (!living.includes(slot)) succeeds(this.addon, RTM.deleteRule, 0, rule);
  }

  #count(): number {
    return this.#marked().filter(({ slot }) => slot === this.#slot).length;
  }

  /** The rules of every client. */
  #marked(): { slot: number; rule: Buffer }[] {
    return dump(this.addon, TABLES.rules).flatMap(({ fixed, attributes }) => {
      const priority = u32In(attributes.get(FRA.priority)) ?? 0;
      const slot = Math.floor((priority - FIRST_PRIORITY) / STEPS);
      const isOurs = attributes.get(FRA.maker)?.[0] === MAKER && slot >= 0 && slot < SLOTS;
      return isOurs ? { slot, rule: fixed } : [];
    });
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
      while (succeeds(this.addon, RTM.deleteRule, 0, this.#rule(family, step, ACTION.any, 0)));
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
}
