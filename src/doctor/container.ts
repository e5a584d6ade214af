import { existsSync } from "node:fs";
import type { Network } from "../core/network.js";
import type { Status } from "../home/status.js";
import { loadAddon } from "../net/native/addon.js";
import { attributesOf, dump, TABLES } from "../net/native/netlink.js";
import { type Finding, type Observation, problem } from "./finding.js";

const IFLA = { linkInfo: 18, kind: 1 };

/** What an engine's own network is made of. A macvlan is on the real link, and so is not among them. */
const PRIVATE_KINDS = ["veth", "tun"];

const ADVICE =
  "Start the container with --network host (network_mode: host in Compose, hostNetwork in Kubernetes), or give it a macvlan on each link.";

export function checkContainer(network: Network): Observation[] {
  const engine = engineAround();
  if (engine === undefined) return [];
  const addon = network.linkLayer && loadAddon();
  if (!addon) return [{ skipped: `telling ${engine}'s network from the host's needs the addon` }];

  const kinds = new Map(
    dump(addon, TABLES.links).map(({ fixed, attributes }) => {
      const info = attributesOf(attributes.get(IFLA.linkInfo) ?? Buffer.alloc(0));
      return [fixed.readUInt32LE(4), info.get(IFLA.kind)?.toString().replace(/\0+$/, "")];
    }),
  );
  const isCutOff = network
    .interfaces()
    .filter(({ kind, addresses }) => kind !== "loopback" && addresses.length > 0)
    .every(({ index }) => PRIVATE_KINDS.includes(kinds.get(index) ?? ""));
  const summary = `This ${engine} container has a network of its own, where no device's mDNS or DHCP arrives.`;
  return isCutOff ? [problem("container-network", engine, summary, ADVICE)] : [];
}

/** For a doctor on the host, who reaches the daemon through a shared state folder. */
export function checkSameNetwork(network: Network, { links }: Status): Finding | undefined {
  const here = network.interfaces().flatMap(({ addresses }) => addresses);
  const theirs = links.flatMap(({ addresses }) => addresses);
  if (theirs.length === 0 || here.some(({ address }) => theirs.includes(address.toString())))
    return undefined;
  return problem(
    "container-network",
    "daemon",
    `The running Hearth is on ${theirs.join(", ")}, in a network that is not this machine's.`,
    `${ADVICE} If it has one, run the doctor inside it.`,
  );
}

/** LXC and systemd-nspawn are left out: their veth is as a rule bridged to the real link. */
function engineAround(): string | undefined {
  if (process.env.KUBERNETES_SERVICE_HOST) return "Kubernetes";
  if (process.env.container === "podman" || existsSync("/run/.containerenv")) return "Podman";
  return existsSync("/.dockerenv") ? "Docker" : undefined;
}
