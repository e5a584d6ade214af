/** Other people's DHCP clients, with scripts that set the address and leave the machine's files alone. */
import { chmodSync } from "node:fs";
import { join } from "node:path";
import type { Running } from "../support/process.js";
import type { House } from "./house.js";
import type { Host } from "./lab.js";

export const DHCP_TOOLS = ["udhcpc", "dhclient", "dhcrelay", "rdisc6", "tshark", "ping"];

const UDHCPC_SCRIPT = `#!/bin/sh
case $1 in
  bound) ip address replace $ip/$mask dev $interface; [ -z "$router" ] || ip route replace default via $router ;;
  deconfig) ip -4 address flush dev $interface ;;
esac
echo "event=$1 address=$ip mask=$subnet router=$router dns=$dns domain=$domain search=$search ntp=$ntpsrv lease=$lease server=$serverid"
`;

const DHCLIENT_SCRIPT = `#!/bin/sh
case $reason in
  BOUND | REBOOT) ip address replace $new_ip_address/$new_subnet_mask dev $interface; ip route replace default via $new_routers ;;
  RELEASE) ip -4 address flush dev $interface ;;
esac
echo "event=$reason address=$new_ip_address router=$new_routers dns=$new_domain_name_servers$new_dhcp6_name_servers domain=$new_domain_name search=$new_domain_search$new_dhcp6_domain_search fqdn=$new_fqdn_fqdn server=$new_dhcp_server_identifier"
`;

function script(host: Host, name: string, text: string) {
  const path = host.lab.scratch.write(`${host.name}/${name}`, text);
  chmodSync(path, 0o755);
  return path;
}

/** `told` waits for an event of the script's, and gives what the client had been told. */
function withEvents(client: Running) {
  const told = async (event: string) => {
    const [line] = await client.prints(new RegExp(`event=${event} .*\n`));
    return Object.fromEntries(
      line
        .trim()
        .split(" ")
        .map((pair) => pair.split("=")),
    );
  };
  return Object.assign(client, { told });
}

export function startUdhcpc(host: Host, ...args: string[]) {
  const wants = ["-O", "search", "-O", "ntpsrv"];
  const client = withEvents(
    host.start([
      "udhcpc",
      "-f",
      "-i",
      "eth0",
      "-s",
      script(host, "udhcpc.sh", UDHCPC_SCRIPT),
      ...wants,
      ...args,
    ]),
  );
  return Object.assign(client, {
    /** It can miss a reply that comes while it is still sending, and then starts afresh. So it is asked again. */
    async renew() {
      const events = () => client.stdout.match(/event=(bound|renew) /g).length;
      while (!client.stdout.includes("event=renew ")) {
        const before = events();
        client.signal("SIGUSR1");
        await client.prints(new RegExp(`(event=(bound|renew) [^]*){${before + 1}}`));
      }
      return client.told("renew");
    },
    release: () => client.signal("SIGUSR2"),
  });
}

export function startDhclient(host: Host, config: string, ...args: string[]) {
  const { scratch } = host.lab;
  return withEvents(
    host.start([
      ...["dhclient", "-d", "--no-pid", "-sf", script(host, "dhclient.sh", DHCLIENT_SCRIPT)],
      ...["-cf", scratch.write(`${host.name}/dhclient.conf`, config)],
      ...["-lf", scratch.path(`${host.name}/dhclient.leases`), ...args, "eth0"],
    ]),
  );
}

/** Its global IPv6 addresses that have passed duplicate detection. */
export async function ipv6AddressesOf(host: Host, ...flags: string[]) {
  const text = await host.sh(
    `ip -6 -o address show dev eth0 scope global -tentative ${flags.join(" ")}`,
  );
  return Array.from(text.matchAll(/inet6 ([^/]+)/g), ([, address]) => address).sort();
}

/** Widens iot0 to 10.0.0.0/16, and returns a way to have many clients join it. */
export async function addCrowd(house: House) {
  const relay = await house.addDevice("crowd", "iot0", 2);
  await house.router.sh("ip address add 10.0.0.1/16 dev iot0");
  await relay.sh("ip address add 10.0.0.2/16 dev eth0");
  return (first: number, count: number, atOnce: number) => {
    const program = [
      process.execPath,
      join(import.meta.dirname, "dhcp-load.js"),
      "10.0.0.2",
      "10.0.0.1",
    ];
    const load = relay.start([...program, ...[first, count, atOnce].map(String)]);
    const leases = () =>
      Array.from(load.stdout.matchAll(/^(\d+) (\S+)\n/gm), ([, number, address]) => ({
        name: `host-${number}`,
        address,
      }));
    return Object.assign(load, { leases });
  };
}
