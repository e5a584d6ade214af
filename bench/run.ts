/** Hearth beside its peers, in the lab. See docs/performance.md for the method. */
import { cpus } from "node:os";
import { House } from "../test/lab/house.js";
import { labLacks } from "../test/lab/lab.js";
import { measureDns } from "./answers.js";
import { measureLeases, measureNaming } from "./dhcp.js";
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

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SUITES);
const lacking = labLacks("unbound", "avahi-browse", "dbus-daemon", "udhcpc");
if (lacking || !chosen.every((name) => name in SUITES)) {
  console.error(
    lacking
      ? `The benchmarks need the lab, but ${lacking}.`
      : `Choose among: ${Object.keys(SUITES).join(" ")}`,
  );
  process.exit(1);
}
console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}`);

for (const name of chosen) {
  const house = await House.build();
  await SUITES[name](house).finally(() => house.lab.close());
}
