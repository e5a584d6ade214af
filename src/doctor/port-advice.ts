import { formatEndpoint } from "../core/endpoint.js";
import { codeOf, messageOf } from "../core/errors.js";
import { findPortHolder } from "../net/port-holder.js";
import type { ListenFailure } from "../routing/listeners.js";

const ADVICE: Record<string, string> = {
  dnsmasq: "Stop dnsmasq, set port=0 in its configuration to keep its DHCP, or pass --port.",
  "systemd-resolve": "Take that address out of its DNSStubListenerExtra, or pass --port.",
};

const FLAGS = { udp: "--port", tcp: "--port", tls: "--tls-port", https: "--https-port" };

export function isPlain(protocol: ListenFailure["protocol"]): boolean {
  return protocol === "udp" || protocol === "tcp";
}

/** What is in the way, and what to do about it where that is known. */
export function adviseOnPort({ endpoint, protocol, error }: ListenFailure): {
  summary: string;
  advice?: string;
} {
  const opening = `Cannot listen on ${formatEndpoint(endpoint)}`;
  const flag = FLAGS[protocol];
  if (codeOf(error) === "EACCES") {
    return {
      summary: `${opening}: this user has no right to that port.`,
      advice: `Run as root, or pass a ${flag} above 1023.`,
    };
  }
  if (codeOf(error) !== "EADDRINUSE") return { summary: `${opening}: ${messageOf(error)}` };

  const holder = findPortHolder(endpoint, protocol === "udp" ? "udp" : "tcp");
  if (!holder) {
    const command = `sudo ss -lnp${protocol === "udp" ? "u" : "t"} sport = :${endpoint.port}`;
    return {
      summary: `${opening}: another user's program has it.`,
      advice: `"${command}" shows which. Stop it, or pass ${flag}.`,
    };
  }
  return {
    summary: `${opening}: ${holder.program} (pid ${holder.pid}) has it.`,
    advice:
      (isPlain(protocol) ? ADVICE[holder.program] : undefined) ??
      `Stop ${holder.program}, or pass ${flag}.`,
  };
}
