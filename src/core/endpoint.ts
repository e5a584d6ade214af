import { Address } from "./address.js";
import { scopeOf } from "./prefix.js";

export interface Endpoint {
  readonly address: Address;
  readonly port: number;
  /** The interface on which an IPv6 link-local address has its meaning. */
  readonly zone?: string;
}

/** An endpoint on an interface, which is named only if the address needs that. */
export function endpointOn(interfaceName: string, address: Address, port: number): Endpoint {
  const needsZone = address.family === 6 && scopeOf(address) === "link-local";
  return needsZone ? { address, port, zone: interfaceName } : { address, port };
}

/** Node takes an address with any other zone, such as `br_lan`, for a host name, and drops the zone. */
export function isUsableZone(interfaceName: string): boolean {
  return /^[0-9a-z.:-]+$/i.test(interfaceName);
}

/** Reads `192.0.2.1`, `192.0.2.1:53`, `2001:db8::1`, `[2001:db8::1]:53` or `fe80::1%eth0`. */
export function parseEndpoint(text: string, defaultPort: number): Endpoint | undefined {
  const withPort = /^\[(.*)\](?::(\d{1,5}))?$/.exec(text) ?? /^([^:]*):(\d{1,5})$/.exec(text);
  const [, host = "", zone] = /^([^%]*)(?:%([^%\s]+))?$/.exec(withPort?.[1] ?? text) ?? [];
  const address = Address.parse(host);
  const port = withPort?.[2] === undefined ? defaultPort : Number(withPort[2]);
  if (!address || port > 0xffff) return undefined;
  // IPv4 is written without brackets, so a colon in its zone would hide the port.
  if (address.family === 4 && zone?.includes(":")) return undefined;
  return zone === undefined ? { address, port } : { address, port, zone };
}

export function formatHost({ address, zone }: Endpoint): string {
  return zone === undefined ? address.toString() : `${address.toString()}%${zone}`;
}

export function formatEndpoint(endpoint: Endpoint): string {
  const host = formatHost(endpoint);
  return `${endpoint.address.family === 6 ? `[${host}]` : host}:${endpoint.port}`;
}
