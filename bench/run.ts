/** Hearth beside its peers, in the lab. See docs/performance.md for the method. */
import { cpus } from "node:os";
import { House } from "../test/lab/house.js";
import { Lab, labLacks } from "../test/lab/lab.js";
import { measureDns } from "./answers.js";
import { measureLeases, measureNaming } from "./dhcp.js";
import { RESOLVER_MEASURES, RESOLVER_TOOLS } from "./resolver/measures.js";
import { measureDiscovered, measurePush, measureRegistered } from "./scale.js";
import { measureTraffic } from "./traffic.js";

const SUITES = {
  dns: measureDns,
  traffic: measureTraffic,
  push: measurePush,
  registered: measureRegistered,
  discovered: measureDiscovered,
  naming: measureNaming,
  leases: measureLeases,
};

const ALL = [...Object.keys(SUITES), ...Object.keys(RESOLVER_MEASURES)];

const chosen = (process.argv.length > 2 ? process.argv.slice(2) : ALL).flatMap((name) =>
  name === "resolver" ? Object.keys(RESOLVER_MEASURES) : [name],
);
const HOUSE_TOOLS = ["unbound", "avahi-browse", "dbus-daemon", "udhcpc"];
const lacking = labLacks(
  ...new Set(chosen.flatMap((name) => (name in SUITES ? HOUSE_TOOLS : RESOLVER_TOOLS))),
);
if (lacking || !chosen.every((name) => ALL.includes(name))) {
  console.error(
    lacking
      ? `The benchmarks need the lab, but ${lacking}.`
      : `Choose among: resolver ${ALL.join(" ")}`,
  );
  process.exit(1);
}
console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}`);

for (const name of chosen) {
  if (name in SUITES) {
    const house = await House.build();
    await SUITES[name](house).finally(() => house.lab.close());
  } else {
    const lab = await Lab.open();
    await RESOLVER_MEASURES[name](lab).finally(() => lab.close());
  }
}
