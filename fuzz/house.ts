// Two whole routers on a simulated network, for the targets that need what lies behind a parser.
import type { Hono } from "hono";
import { appOf } from "../src/admin/app.js";
import { History } from "../src/admin/history.js";
import { homeSite } from "../src/daemon/home-site.js";
import { simulatedRouters } from "./simulated.js";

export const TOKEN = "a-token";

/** Building a house for each input would take most of the time. */
const INPUTS_PER_HOUSE = 200;

type House = Awaited<ReturnType<typeof simulatedRouters<"attic" | "cellar">>> & {
  readonly app: Hono;
  readonly errors: string[];
};

let current: House | undefined;
let inputs = 0;

export async function buildHouse(): Promise<House> {
  const dhcp = (link: string, subnet: number): string =>
    `[links.spine]\n[links.${link}]\ndhcp = "192.168.${subnet}.100-192.168.${subnet}.199"`;
  const routers = await simulatedRouters({
    attic: { links: ["lan", "spine"], settings: dhcp("lan", 1) },
    cellar: { links: ["spine", "iot"], settings: dhcp("iot", 3), hosts: "192.168.3.5 nas" },
  });
  const errors: string[] = [];
  for (const { host } of routers.all) host.log.error = (message) => void errors.push(message);
  await routers.on("lan").station().join();
  await routers.attic.registrant("drill").offer("Drill._hap._udp");
  const { hearth, host } = routers.attic;
  const site = homeSite(hearth, new History(hearth), () => TOKEN);
  // Simulated time would not wait for a real disk.
  const file = (path: string) => Promise.resolve(new TextEncoder().encode(path));
  const dashboard = site.dashboard && { ...site.dashboard, file };
  return { ...routers, errors, app: appOf({ ...site, dashboard }, "0.0.0", host.log) };
}

/** A router catches its own faults and logs them, so an error in a log is thrown from here. */
export async function inHouse<Value>(visit: (house: House) => Promise<Value>): Promise<Value> {
  const house = current && ++inputs % INPUTS_PER_HOUSE > 0 ? current : await buildHouse();
  current = undefined;
  const value = await visit(house);
  const [stack] = house.errors;
  if (stack) throw Object.assign(new Error(stack), { stack });
  current = house;
  return value;
}
