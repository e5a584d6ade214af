/** Where a node listens, and whom it answers. */
import type { Settings } from "../config/settings.js";
import { LOOPBACKS } from "../core/address.js";
import type { NetworkInterface } from "../core/interface.js";
import type { TlsIdentity } from "../core/network.js";
import { Prefix, scopeOf } from "../core/prefix.js";
import type { Gate } from "../routing/gate.js";
import type { ListenAddress } from "../routing/listeners.js";

export function farmAddresses({ dns, farm }: Settings, identity?: TlsIdentity): ListenAddress[] {
  const own = farm.endpoint ? [farm.endpoint.address] : LOOPBACKS;
  const chosen = dns.listen.length > 0 ? dns.listen : own.map((address) => ({ address }));
  const places = [...chosen, ...farm.serviceAddresses.map((address) => ({ address }))];
  const at = (port: number | false, more: Partial<ListenAddress> = {}): ListenAddress[] =>
    port === false ? [] : places.map((place) => ({ ...place, port, ...more }));
  if (!identity) return at(dns.port);
  const secure = { identity: () => identity };
  return [
    ...at(dns.port),
    ...at(dns.tlsPort, secure),
    ...at(dns.httpsPort, { ...secure, isHttps: true }),
  ];
}

/** This machine, and `dns.allow`. Without that, the private subnets that the node listens in. */
export function farmGate(settings: Settings, interfaces: readonly NetworkInterface[]): Gate {
  const { allow } = settings.dns;
  const listening = farmAddresses(settings).map(({ address }) => address);
  const near = interfaces
    .flatMap(({ addresses }) => addresses)
    .filter(({ address }) => listening.some((each) => each.equals(address)))
    .flatMap(({ address, subnet }) =>
      allow.length === 0 && scopeOf(address) === "private"
        ? subnet
        : new Prefix(address, 8 * address.bytes.length),
    );
  const prefixes = [...allow, ...near];
  const viewer = { kind: "home" } as const;
  return ({ address }) =>
    prefixes.some((prefix) => prefix.contains(address)) || scopeOf(address) === "loopback"
      ? { viewer, sender: { key: address.bytes } }
      : undefined;
}
