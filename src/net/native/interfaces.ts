import { Address } from "../../core/address.js";
import { toByteString } from "../../core/bytes.js";
import type { InterfaceAddress, NetworkInterface } from "../../core/interface.js";
import { Prefix } from "../../core/prefix.js";
import type { InterfaceSource } from "../interface-monitor.js";
import { readSystemFile } from "../system-file.js";
import type { Addon } from "./addon.js";
import { attributesOf, dump, type Row, subscribe, TABLES, u32In } from "./netlink.js";

export const IFF = { up: 0x1, loopback: 0x8, pointToPoint: 0x10, running: 0x40, multicast: 0x1000 };
export const IFLA = { mac: 1, name: 3, mtu: 4, linkInfo: 18, kind: 1 };
export const IFA = { address: 1, local: 2, lifetimes: 6 };
const IFA_FLAGS = { temporary: 0x01, deprecated: 0x20, notYetUsable: 0x40 | 0x08 };
const FOR_EVER = 0xffffffff;
const ARPHRD_ETHER = 1;
export const RTA = {
  destination: 1,
  interface: 4,
  gateway: 5,
  metric: 6,
  source: 7,
  multipath: 9,
  table: 15,
  nextHop: 30,
};
export const RTN_UNICAST = 1;
export const MAIN_TABLE = 254;

/** Links, the addresses and routes of both families, and whether IPv6 is forwarded. */
const NEWS_GROUPS = 0x1 | 0x10 | 0x40 | 0x100 | 0x400 | 0x1000000;

const TUNNEL_KINDS = new Set(["tun", "wireguard", "ovpn", "ovpn-dco", "xfrm"]);

export function netlinkInterfaces(addon: Addon): InterfaceSource {
  return {
    read() {
      const addresses = dump(addon, TABLES.addresses);
      const routes = dump(addon, TABLES.routes);
      const uplinks = new Set(routes.flatMap(defaultRouteInterfaces));
      const routesIpv6 = Number(readSystemFile("/proc/sys/net/ipv6/conf/all/forwarding")) > 0;
      return dump(addon, TABLES.links).map((link) => ({
        ...describe(link, addresses, routes, uplinks),
        routesIpv6,
      }));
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
  routes: readonly Row[],
  uplinks: ReadonlySet<number>,
): NetworkInterface {
  const index = fixed.readUInt32LE(4);
  const has = (flag: number): boolean => (fixed.readUInt32LE(8) & flag) !== 0;
  const info = attributesOf(attributes.get(IFLA.linkInfo) ?? Buffer.alloc(0));

  const mac = fixed.readUInt16LE(2) === ARPHRD_ETHER ? attributes.get(IFLA.mac) : undefined;
  const isTunnel = has(IFF.pointToPoint) || TUNNEL_KINDS.has(textOf(info.get(IFLA.kind)));
  return {
    name: textOf(attributes.get(IFLA.name)),
    index,
    kind: has(IFF.loopback) ? "loopback" : isTunnel ? "tunnel" : "ordinary",
    up: has(IFF.up) && has(IFF.running),
    multicast: has(IFF.multicast),
    mtu: u32In(attributes.get(IFLA.mtu)) ?? 1500,
    mac: mac && toByteString(mac),
    hasDefaultRoute: uplinks.has(index),
    routes: routes.flatMap((row) => ipv4RouteBy(index, row)),
    addresses: addresses.filter((row) => row.fixed.readUInt32LE(4) === index).flatMap(usable),
  };
}

/** An address cannot be bound until duplicate detection has passed it. */
function usable({ fixed, attributes }: Row): InterfaceAddress[] {
  const bytes = attributes.get(IFA.local) ?? attributes.get(IFA.address);
  if (!bytes || ![4, 16].includes(bytes.length)) return [];
  const has = (flag: number): boolean => (fixed.readUInt8(2) & flag) !== 0;
  if (has(IFA_FLAGS.notYetUsable)) return [];
  const endOf = (at: number): number => {
    const seconds = u32In(attributes.get(IFA.lifetimes), at) ?? FOR_EVER;
    return seconds === FOR_EVER ? Infinity : performance.now() + 1000 * seconds;
  };
  const address = new Address(toByteString(bytes));
  return [
    {
      address,
      subnet: new Prefix(address, fixed.readUInt8(1)),
      isDeprecated: has(IFA_FLAGS.deprecated),
      isTemporary: address.family === 6 && has(IFA_FLAGS.temporary),
      lifetimes: { preferredUntil: endOf(0), validUntil: endOf(4) },
    },
  ];
}

function defaultRouteInterfaces(route: Row): number[] {
  return route.fixed.readUInt8(1) === 0 ? interfacesOf(route) : [];
}

export function interfacesOf({ fixed, attributes }: Row): number[] {
  if (fixed.readUInt8(7) !== RTN_UNICAST) return [];
  const indexes = [u32In(attributes.get(RTA.interface)) ?? 0];
  const hops = attributes.get(RTA.multipath) ?? Buffer.alloc(0);
  for (let at = 0; at + 8 <= hops.length; at += Math.max(8, hops.readUInt16LE(at))) {
    indexes.push(hops.readUInt32LE(at + 4));
  }
  return indexes;
}

/** A route in another table is some policy's, and not this machine's own way. */
function ipv4RouteBy(index: number, { fixed, attributes }: Row): { to: Prefix; via: Address }[] {
  const via = attributes.get(RTA.gateway);
  if (
    via?.length !== 4 ||
    fixed.readUInt8(4) !== MAIN_TABLE ||
    u32In(attributes.get(RTA.interface)) !== index
  )
    return [];
  const base = new Address(toByteString(attributes.get(RTA.destination) ?? Buffer.alloc(4)));
  return [{ to: new Prefix(base, fixed.readUInt8(1)), via: new Address(toByteString(via)) }];
}

function textOf(bytes: Buffer | undefined): string {
  return bytes?.toString().replace(/\0+$/, "") ?? "";
}
