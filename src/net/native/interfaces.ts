import { Address } from "../../core/address.js";
import { toByteString } from "../../core/bytes.js";
import type { InterfaceAddress, NetworkInterface } from "../../core/network.js";
import { Prefix } from "../../core/prefix.js";
import type { InterfaceSource } from "../interface-monitor.js";
import type { Addon } from "./addon.js";
import { attributesOf, dump, type Row, subscribe, TABLES } from "./netlink.js";

const IFF = { up: 0x1, loopback: 0x8, pointToPoint: 0x10, running: 0x40, multicast: 0x1000 };
const IFLA = { name: 3, mtu: 4, linkInfo: 18, kind: 1 };
const IFA = { address: 1, local: 2, notYetUsable: 0x40 | 0x08 };
const RTA = { interface: 4, multipath: 9 };
const RTN_UNICAST = 1;

/** Links, and the addresses and routes of both families. */
const NEWS_GROUPS = 0x1 | 0x10 | 0x40 | 0x100 | 0x400;

const TUNNEL_KINDS = new Set(["tun", "wireguard", "ovpn", "ovpn-dco", "xfrm"]);

export function netlinkInterfaces(addon: Addon): InterfaceSource {
  return {
    read() {
      const addresses = dump(addon, TABLES.addresses);
      const uplinks = new Set(dump(addon, TABLES.routes).flatMap(defaultRouteInterfaces));
      return dump(addon, TABLES.links).map((link) => describe(link, addresses, uplinks));
    },
    watch(onHint) {
      const socket = subscribe(addon, NEWS_GROUPS, onHint);
      return () => socket.close();
    },
  };
}

function describe(
  { fixed, attributes }: Row,
  addresses: readonly Row[],
  uplinks: ReadonlySet<number>,
): NetworkInterface {
  const index = fixed.readUInt32LE(4);
  const has = (flag: number): boolean => (fixed.readUInt32LE(8) & flag) !== 0;
  const info = attributesOf(attributes.get(IFLA.linkInfo) ?? Buffer.alloc(0));
  const isTunnel = has(IFF.pointToPoint) || TUNNEL_KINDS.has(textOf(info.get(IFLA.kind)));
  return {
    name: textOf(attributes.get(IFLA.name)),
    index,
    kind: has(IFF.loopback) ? "loopback" : isTunnel ? "tunnel" : "ordinary",
    up: has(IFF.up) && has(IFF.running),
    multicast: has(IFF.multicast),
    mtu: attributes.get(IFLA.mtu)?.readUInt32LE() ?? 1500,
    hasDefaultRoute: uplinks.has(index),
    addresses: addresses.filter((row) => row.fixed.readUInt32LE(4) === index).flatMap(usable),
  };
}

/** An address cannot be bound until duplicate detection has passed it. */
function usable({ fixed, attributes }: Row): InterfaceAddress[] {
  const bytes = attributes.get(IFA.local) ?? attributes.get(IFA.address);
  if (!bytes || ![4, 16].includes(bytes.length)) return [];
  if (fixed.readUInt8(2) & IFA.notYetUsable) return [];
  const address = new Address(toByteString(bytes));
  return [{ address, subnet: new Prefix(address, fixed.readUInt8(1)) }];
}

function defaultRouteInterfaces({ fixed, attributes }: Row): number[] {
  if (fixed.readUInt8(1) !== 0 || fixed.readUInt8(7) !== RTN_UNICAST) return [];
  const indexes = [attributes.get(RTA.interface)?.readUInt32LE() ?? 0];
  const hops = attributes.get(RTA.multipath) ?? Buffer.alloc(0);
  for (let at = 0; at + 8 <= hops.length; at += Math.max(8, hops.readUInt16LE(at))) {
    indexes.push(hops.readUInt32LE(at + 4));
  }
  return indexes;
}

function textOf(bytes: Buffer | undefined): string {
  return bytes?.toString().replace(/\0+$/, "") ?? "";
}
