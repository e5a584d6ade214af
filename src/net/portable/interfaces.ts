import { networkInterfaces } from "node:os";
import { Address } from "../../core/address.js";
import { groupBy } from "../../core/collections.js";
import type { NetworkInterface } from "../../core/interface.js";
import { Prefix } from "../../core/prefix.js";
import type { InterfaceSource } from "../interface-monitor.js";
import { readSystemFile } from "../system-file.js";

const POLL_MS = 1000;
const IFF = { pointToPoint: 0x10, multicast: 0x1000 };

/** What Node knows, and what Linux adds in /proc and /sys. It lists only interfaces that are up. */
export const polledInterfaces: InterfaceSource = {
  read() {
    const uplinks = defaultRouteInterfaces();
    const all = Object.entries(networkInterfaces()).flatMap(([label, infos = []]) =>
      // An IPv4 alias is listed as if it were an interface, named like "eth0:1".
      infos.map((info) => ({ ...info, name: label.replace(/:.*/, "") })),
    );
    return groupBy(all, ({ name }) => name).map((infos): NetworkInterface => {
      const [{ name }] = infos;
      const fact = (file: string, standard: number): number =>
        Number(readSystemFile(`/sys/class/net/${name}/${file}`) || standard);
      const flags = fact("flags", IFF.multicast);
      const isLoopback = infos.some(({ internal }) => internal);
      return {
        name,
        index: infos.find(({ scopeid }) => scopeid)?.scopeid ?? fact("ifindex", 0),
        kind: isLoopback ? "loopback" : flags & IFF.pointToPoint ? "tunnel" : "ordinary",
        up: true,
        multicast: (flags & IFF.multicast) !== 0,
        mtu: fact("mtu", 1500),
        hasDefaultRoute: uplinks.has(name),
        addresses: infos.flatMap((info) => {
          const [address, subnet] = [Address.parse(info.address), Prefix.parse(info.cidr ?? "")];
          return address && subnet ? [{ address, subnet }] : [];
        }),
      };
    });
  },
  watch(onHint) {
    const timer = setInterval(onHint, POLL_MS);
    return () => clearInterval(timer);
  },
};

function defaultRouteInterfaces(): Set<string | undefined> {
  const ipv4 = readSystemFile("/proc/net/route").matchAll(/^(\S+)\t0{8}\t(?:\S+\t){5}0{8}\t/gm);
  const ipv6 = readSystemFile("/proc/net/ipv6_route").matchAll(/^0{32} 00 .* (\S+)$/gm);
  return new Set([...ipv4, ...ipv6].map(([, name]) => name).filter((name) => name !== "lo"));
}
