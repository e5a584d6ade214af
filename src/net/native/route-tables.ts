/** The routing tables that lead into a TUN: one for each source address. The kernel empties them when it goes. */
import type { Address, Family } from "../../core/address.js";
import { fromByteString } from "../../core/bytes.js";
import { type Addon, ints } from "./addon.js";
import { RTA, RTN_UNICAST } from "./interfaces.js";
import { attribute, command, CREATE_OR_REPLACE, succeeds } from "./netlink.js";
import { DOMAINS } from "./udp.js";

const RTM = { newRoute: 24, deleteRoute: 25, newNextHop: 104, deleteNextHop: 105 };
const NHA = { id: 1, interface: 5 };
const RTN_UNREACHABLE = 7;
const [FIRST_TABLE, TABLES_EACH] = [72_000_000, 256];

/** Marks rules and routes as ours: `proto 72`. */
export const MAKER = 72;

export class RouteTables {
  /** By family and source. */
  readonly #tables = new Map<string, { readonly table: number; readonly family: Family }>();

  /** @param slot No other TUN has the same. */
  constructor(
    private readonly addon: Addon,
    private readonly index: number,
    private readonly slot: number,
  ) {}

  /** Gives the number of a table that sends everything from this source. */
  fill(family: Family, source: Address | "nowhere"): number {
    const key = `${family} ${source.toString()}`;
    const taken = [...this.#tables.values()].map(({ table }) => table);
    let table = this.#tables.get(key)?.table ?? FIRST_TABLE + TABLES_EACH * this.slot;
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

  keepOnly(tables: readonly (number | undefined)[]): void {
    for (const [key, { table, family }] of this.#tables) {
      if (tables.includes(table)) continue;
      this.#tables.delete(key);
      while (succeeds(this.addon, RTM.deleteRoute, 0, route(family, table, 0)));
      succeeds(
        this.addon,
        RTM.deleteNextHop,
        0,
        Buffer.concat([Buffer.alloc(8), attribute(NHA.id, ints(table))]),
      );
    }
  }

  /** Only by one of these does an unreachable route go when the TUN does. Before Linux 5.3 the tunnel drops such packets. */
  #makeNextHop(family: Family, id: number): boolean {
    const parts = [
      Buffer.of(DOMAINS[family], 0, MAKER, 0, 0, 0, 0, 0),
      attribute(NHA.id, ints(id)),
      attribute(NHA.interface, ints(this.index)),
    ];
    return succeeds(this.addon, RTM.newNextHop, CREATE_OR_REPLACE, Buffer.concat(parts));
  }
}

function route(family: Family, table: number, type: number): Buffer {
  return Buffer.concat([
    Buffer.of(DOMAINS[family], 0, 0, 0, 0, MAKER, 0, type, 0, 0, 0, 0),
    attribute(RTA.table, ints(table)),
  ]);
}
