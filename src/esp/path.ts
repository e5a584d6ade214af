import type { Endpoint } from "../core/endpoint.js";

/** The outer addresses and ports, as this end sees them. */
export interface Path {
  readonly local: Endpoint;
  readonly remote: Endpoint;
}

export function isSamePath(a: Path | undefined, b: Path | undefined): boolean {
  if (!a || !b) return a === b;
  return isSameEndpoint(a.local, b.local) && isSameEndpoint(a.remote, b.remote);
}

export function keyOfEndpoint({ address, port }: Endpoint): string {
  return address.bytes + String.fromCharCode(port);
}

export function keyOfPath({ local, remote }: Path): string {
  return keyOfEndpoint(local) + keyOfEndpoint(remote);
}

function isSameEndpoint(a: Endpoint, b: Endpoint): boolean {
  return a.port === b.port && a.address.equals(b.address);
}
