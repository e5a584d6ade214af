/** A validating home behind a provider that the simulated root vouches for. */
import { Address } from "../../src/core/address.js";
import { reverseName } from "../../src/dns/reverse.js";
import { publicStatusOf } from "../../src/home/public-status.js";
import { statusOf } from "../../src/home/status.js";
import { seconds } from "../sim/clock.js";
import { homeOnInternet } from "../sim/internet.js";
import { SimProvider } from "../sim/provider.js";

export const NAS = "2001:db8:101:10::5";
export const pointerOf = (address: string) => reverseName(Address.of(address)).toString();
export const ON_WAN = 'wan = ["wan0"]\npublish = ["nas"]\n';

export async function homeWithProvider({
  settings = ON_WAN,
  provider: more = "",
  hosts = `${NAS} nas\n2001:db8:101:10::6 tv`,
} = {}) {
  const home = await homeOnInternet("recursive");
  const provider = await new SimProvider(home.world, home.wan, "homes.org").start(more);
  provider.delegateFrom(home);
  home.router.change("wan0", {
    addresses: ["203.0.113.2/24", "2001:db8:100::2/64", "fe80::99/64"],
  });

  let description;
  const it = Object.assign(home, {
    provider,
    outsider: provider.outsider,
    /** Gives the LAN these global addresses. */
    renumber: (...addresses: string[]) =>
      home.router.change("lan", {
        addresses: ["192.168.10.1/24", "fd00:0:0:10::1/64", ...addresses],
      }),
    describePublic: (text: string, changed = {}) =>
      (description = { ...home.describe(`[public]\n${text}`), hosts, ...changed }),
    async setPublic(text: string, changed = {}) {
      await home.reconfigure(it.describePublic(text, changed));
      await home.clock.advance(seconds(5));
    },
    reboot: (downMs = 0, changed = description) => home.restart(downMs, changed),
    status: () => statusOf(home.hearth),
    publicStatus: () => publicStatusOf(home.hearth),
    domain: () => it.status().publicDomains[0],
    warnings: () => home.router.logged.filter((line) => line.startsWith("Cannot")),
  });
  it.renumber("2001:db8:101:10::1/64");
  await it.setPublic(settings);
  return it;
}
