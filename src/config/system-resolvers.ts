import { type Endpoint, parseEndpoint } from "../core/endpoint.js";
import { DNS_PORT } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { parseAnyDomain } from "./values.js";

const RESOLV_CONF = "/etc/resolv.conf";

/** systemd-resolved's own upstreams. Its stub is passed over, since it may be pointed at us. */
const SYSTEMD_RESOLV_CONF = "/run/systemd/resolve/resolv.conf";
const SYSTEMD_STUB = "127.0.0.53";

/** @param read Gives a file's text, or an empty one. */
export function systemResolvers(read: (file: string) => string): Endpoint[] {
  const listed = nameserversIn(read(RESOLV_CONF));
  const usesStub = listed.some(({ address }) => address.toString() === SYSTEMD_STUB);
  const behindStub = usesStub ? nameserversIn(read(SYSTEMD_RESOLV_CONF)) : [];
  return behindStub.length > 0 ? behindStub : listed;
}

function nameserversIn(text: string): Endpoint[] {
  return [...text.matchAll(/^[ \t]*nameserver[ \t]+([^\s#;]+)/gm)].flatMap(
    ([, server = ""]) => parseEndpoint(server, DNS_PORT) ?? [],
  );
}

/** Of the `search` and `domain` lines the last one counts, as resolv.conf(5) has it. */
export function searchDomains(read: (file: string) => string): Name[] {
  const lines = [...read(RESOLV_CONF).matchAll(/^[ \t]*(?:search|domain)[ \t]+([^#;\n]*)/gm)];
  return (lines.at(-1)?.[1]?.split(/\s+/) ?? []).flatMap((word) => {
    try {
      return parseAnyDomain(word);
    } catch {
      return [];
    }
  });
}
