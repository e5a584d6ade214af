/** Hearth beside its peers, in the lab. See docs/performance.md for the method. */
import { cpus } from "node:os";
import { FARM_TOOLS } from "../test/lab/farm.js";
import { House } from "../test/lab/house.js";
import { Lab, labLacks } from "../test/lab/lab.js";
import { TRIP_TOOLS } from "../test/lab/trip.js";
import { measureDns } from "./answers.js";
import { measureAnycast } from "./anycast.js";
import { measureAway } from "./away.js";
import { measureBlocklists } from "./blocklists.js";
import { measureLeases, measureNaming } from "./dhcp.js";
import { measureFarm, simulateFarms } from "./farm.js";
import { measureLimits } from "./limits.js";
import { measureChanges, measureProvider } from "./public.js";
import { RESOLVER_MEASURES, RESOLVER_TOOLS } from "./resolver/measures.js";
import { measureRouters, measureSimulatedRouters } from "./routers.js";
import { measureDiscovered, measurePush, measureRegistered } from "./scale.js";
import { SCALING_MEASURES } from "./scaling.js";
import { soak } from "./soak/soak.js";
import { measureTraffic } from "./traffic.js";

const SUITES = {
  dns: measureDns,
  traffic: measureTraffic,
  push: measurePush,
  registered: measureRegistered,
  discovered: measureDiscovered,
  naming: measureNaming,
  leases: measureLeases,
  limits: measureLimits,
  ...SCALING_MEASURES,
  soak,
};

/** These make their own networks. */
const ROUTER_MEASURES = {
  "routers-simulated": measureSimulatedRouters,
  "routers-lab": measureRouters,
};

const PUBLIC_MEASURES = { "public-changes": measureChanges, "public-provider": measureProvider };
const FARM_MEASURES = { "farm-lab": measureFarm, "farm-simulated": simulateFarms };
const STANDALONE = {
  ...ROUTER_MEASURES,
  ...PUBLIC_MEASURES,
  ...FARM_MEASURES,
  anycast: measureAnycast,
  away: measureAway,
  blocklists: measureBlocklists,
};

const GROUPS = {
  resolver: RESOLVER_MEASURES,
  routers: ROUTER_MEASURES,
  public: PUBLIC_MEASURES,
  farm: FARM_MEASURES,
  scaling: SCALING_MEASURES,
};
const ALL = [SUITES, RESOLVER_MEASURES, STANDALONE].flatMap((group) => Object.keys(group));

const USUAL = ALL.filter((name) => name !== "soak");

const chosen = (process.argv.length > 2 ? process.argv.slice(2) : USUAL).flatMap((name) =>
  name in GROUPS ? Object.keys(GROUPS[name]) : [name],
);
const HOUSE_TOOLS = ["unbound", "avahi-browse", "dbus-daemon", "udhcpc", "curl"];
function toolsFor(name: string) {
  if (name in SUITES) return HOUSE_TOOLS;
  if (name in ROUTER_MEASURES) return ["nft"];
  if (name in FARM_MEASURES) return FARM_TOOLS;
  if (name === "away") return [...TRIP_TOOLS, "iperf3"];
  return name === "anycast" ? ["bird"] : [...RESOLVER_TOOLS, "knotd"];
}
const inLab = chosen.filter((name) => !name.endsWith("-simulated"));
const lacking = inLab.length > 0 && labLacks(...new Set(inLab.flatMap(toolsFor)));
if (lacking || !chosen.every((name) => ALL.includes(name))) {
  console.error(
    lacking
      ? `The benchmarks need the lab, but ${lacking}.`
      : `Choose among: ${[...Object.keys(GROUPS), ...ALL].join(" ")}`,
  );
  process.exit(1);
}
console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}`);

for (const name of chosen) {
  if (name in SUITES) {
    const house = await House.build();
    await SUITES[name](house).finally(() => house.lab.close());
  } else if (name in STANDALONE) {
    await STANDALONE[name]();
  } else {
    const lab = await Lab.open();
    await RESOLVER_MEASURES[name](lab).finally(() => lab.close());
  }
}
