import { Address } from "../../core/address.js";
import { Name } from "../../dns/name.js";
import type { Delegation } from "./referral.js";

/** From IANA's root hints file. The root itself is asked for the current ones (RFC 8109). */
const ROOT_SERVERS = {
  a: ["198.41.0.4", "2001:503:ba3e::2:30"],
  b: ["170.247.170.2", "2801:1b8:10::b"],
  c: ["192.33.4.12", "2001:500:2::c"],
  d: ["199.7.91.13", "2001:500:2d::d"],
  e: ["192.203.230.10", "2001:500:a8::e"],
  f: ["192.5.5.241", "2001:500:2f::f"],
  g: ["192.112.36.4", "2001:500:12::d0d"],
  h: ["198.97.190.53", "2001:500:1::53"],
  i: ["192.36.148.17", "2001:7fe::53"],
  j: ["192.58.128.30", "2001:503:c27::2:30"],
  k: ["193.0.14.129", "2001:7fd::1"],
  l: ["199.7.83.42", "2001:500:9f::42"],
  m: ["202.12.27.33", "2001:dc3::35"],
};

export function builtInHints(): Delegation {
  const servers = Object.entries(ROOT_SERVERS).map(([letter, addresses]) => ({
    name: Name.parse(`${letter}.root-servers.net`),
    glue: addresses.map((text) => Address.of(text)),
  }));
  return { zone: Name.ROOT, servers, seconds: Infinity };
}
