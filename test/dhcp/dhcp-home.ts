import { Address } from "../../src/core/address.js";
import { reverseName } from "../../src/dns/reverse.js";
import { simulatedHome } from "../sim/home.js";

export const RANGE = 'dhcp = "192.168.10.100-192.168.10.199"';

/** DHCP on lan and iot. @param lan The keys of `[links.lan]`, and any tables after it. */
export function settingsWith(lan = RANGE) {
  return `[links.iot]\ndhcp = "192.168.20.100-192.168.20.199"\n[links.lan]\n${lan}`;
}

export async function dhcpHome(lanSettings = RANGE, more = {}) {
  const home = await simulatedHome({ settings: settingsWith(lanSettings), ...more });
  const lan = home.on("lan");
  const pointer = (address) => lan.client.data(String(reverseName(Address.of(address))), "PTR");
  return Object.assign(home, { lan, pointer, log: () => home.router.logged.join("\n") });
}
