import { readdirSync, readlinkSync } from "node:fs";
import { endianness } from "node:os";
import { fromByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import { readSystemFile } from "./system-file.js";

interface PortHolder {
  readonly program: string;
  readonly pid: number;
}

const TCP_LISTEN = "0A";

/** Finds who has a port, on Linux. Other users' processes can be seen only by root. */
export function findPortHolder(
  endpoint: Endpoint,
  protocol: "udp" | "tcp",
): PortHolder | undefined {
  const sockets = new Set(inodesOn(endpoint, protocol).map((inode) => `socket:[${inode}]`));
  const holds = (pid: string): boolean =>
    list(`/proc/${pid}/fd`).some((fd) => sockets.has(targetOf(`/proc/${pid}/fd/${fd}`)));
  const pid = list("/proc").find((entry) => /^\d+$/.test(entry) && holds(entry));
  if (pid === undefined) return undefined;
  return { program: readSystemFile(`/proc/${pid}/comm`).trim(), pid: Number(pid) };
}

/** The sockets on this port that have this address or the wildcard. */
function inodesOn({ address, port }: Endpoint, protocol: "udp" | "tcp"): string[] {
  const bytes = fromByteString(address.bytes);
  const wanted = (endianness() === "LE" ? bytes.swap32() : bytes).toString("hex").toUpperCase();
  const tables = readSystemFile(`/proc/net/${protocol}`) + readSystemFile(`/proc/net/${protocol}6`);
  return tables.split("\n").flatMap((row) => {
    const [, local = "", , state, , , , , , inode = ""] = row.trim().split(/\s+/);
    const [host = "", hexPort = ""] = local.split(":");
    const matches = parseInt(hexPort, 16) === port && (host === wanted || /^0+$/.test(host));
    return matches && (protocol === "udp" || state === TCP_LISTEN) ? [inode] : [];
  });
}

function list(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

function targetOf(link: string): string {
  try {
    return readlinkSync(link);
  } catch {
    return "";
  }
}
