/**
 * The registrations from one machine share its key and its host name. So that they can allow for
 * each other, each keeps an empty file while it lasts, whose name describes it.
 */
import { createHash, randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf, Failure } from "../core/errors.js";
import { readSystemFile } from "../net/system-file.js";
import { currentBoot } from "../store/lease-clock.js";

export interface Tenant {
  readonly host: string;
  /** Whatever tells its service from all others. */
  readonly service: string;
  readonly leaseSeconds: number;
}

export interface Lodging {
  /** Every update sets the host's lease, and no service outlives its host. */
  readonly longestLease: () => number;
  /** Tells whether this was the last on its host. */
  readonly leave: () => boolean;
}

/** @throws Failure if the service is being registered already. */
export function moveIn(stateDir: string, tenant: Tenant): Lodging {
  const folder = join(stateDir, "registering");
  const [host, service] = [tenant.host, tenant.service].map((text) => digest(text.toLowerCase()));
  const { pid } = process;
  const own = [host, service, tenant.leaseSeconds, pid, birthOf(pid), randomUUID()].join(".");
  const others = (): Tenant[] => tenantsIn(folder, own);
  const housemates = (): Tenant[] => others().filter((other) => other.host === host);

  if (others().some((other) => other.service === service)) {
    throw new Failure("This machine is already registering a service with that name and type.");
  }
  writeFileSync(join(folder, own), "");
  return {
    longestLease: () => Math.max(...[tenant, ...housemates()].map((each) => each.leaseSeconds)),
    leave() {
      rmSync(join(folder, own), { force: true });
      return housemates().length === 0;
    },
  };
}

/** Makes the folder if need be, and clears away the files of those that have died. */
function tenantsIn(folder: string, except: string): Tenant[] {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return readdirSync(folder).flatMap((file) => {
    const [host = "", service = "", lease, pid, birth] = file.split(".");
    if (isRunning(Number(pid)) && birth === birthOf(Number(pid))) {
      return file === except ? [] : [{ host, service, leaseSeconds: Number(lease) }];
    }
    rmSync(join(folder, file), { force: true });
    return [];
  });
}

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

/** Where the system tells when a process started, this differs from that of any later one with its number. */
function birthOf(pid: number): string {
  const stat = readSystemFile(`/proc/${pid}/stat`);
  const startTicks = stat.slice(stat.lastIndexOf(")")).split(" ")[20];
  return digest(`${currentBoot().id} ${startTicks ?? ""}`);
}

function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}
