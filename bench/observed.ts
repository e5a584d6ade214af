/** A daemon that runs with options for Node, and tells what it holds. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import type { House } from "../test/lab/house.js";

type Options = Parameters<House["startHearth"]>[0];
export type Observed = Awaited<ReturnType<typeof startObserved>>;

export function preloading(file: string) {
  return `--import=${pathToFileURL(join(import.meta.dirname, file))}`;
}

export async function startObserved(house: House, options: Options, ...nodeOptions: string[]) {
  const before = process.env.NODE_OPTIONS ?? "";
  const preload = preloading("vitals.js");
  // The daemon is spawned before the first wait, so no other process inherits these.
  process.env.NODE_OPTIONS = [before, preload, ...nodeOptions].join(" ");
  const starting = house.startHearth(options);
  process.env.NODE_OPTIONS = before;
  const hearth = await starting;
  const { daemon } = hearth;
  const { token } = await hearth.ask("dashboard");

  async function vitals(): Promise<Record<string, number>> {
    const from = daemon.stderr.length;
    daemon.signal("SIGUSR2");
    while (daemon.child.exitCode === null && daemon.child.signalCode === null) {
      const match = /^vitals (.*)\n/m.exec(daemon.stderr.slice(from));
      if (match) return JSON.parse(match[1]);
      await sleep(20);
    }
    throw new Error(`The daemon has died:\n${daemon.stderr.slice(-4000)}`);
  }

  async function api(path: string) {
    const url = `http://127.0.0.1:8053/api/v1/${path}`;
    return JSON.parse(
      await house.router.sh(`curl -fsS --noproxy '*' -H 'Authorization: Bearer ${token}' ${url}`),
    );
  }
  return { ...hearth, token, vitals, api };
}
