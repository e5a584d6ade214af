/** Has this machine ask a tunnel's resolvers, by whatever means it is set up with. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import type { Log } from "../core/platform.js";
import { RESOLV_CONF, ResolvConf, type Resolvers } from "./resolv-conf.js";
import { readSystemFile } from "./system-file.js";

const RESOLVED_SOCKET = "/run/systemd/resolve/io.systemd.Resolve";
const RESOLVED_STUB = /^[ \t]*nameserver[ \t]+127\.0\.0\.5[34]\b/m;
const RESOLVECTL_MS = 3000;

export class ResolverSettings {
  readonly #file: ResolvConf;
  /** The interface that systemd-resolved has been told of. */
  #told?: string;

  constructor(private readonly log: Log) {
    this.#file = new ResolvConf(log);
    this.#file.sweep();
  }

  use(tun: string, resolvers: Resolvers): void {
    const isTold = existsSync(RESOLVED_SOCKET) && this.#tellResolved(tun, resolvers);
    // It may be running while programs go past it.
    if (isTold && RESOLVED_STUB.test(readSystemFile(RESOLV_CONF))) this.#file.restore();
    else this.#file.lend(tun, resolvers);
  }

  restore(): void {
    if (this.#told !== undefined) this.#resolvectl("revert", this.#told);
    this.#told = undefined;
    this.#file.restore();
  }

  /** With domains, only those are asked through the tunnel (RFC 8598 §5). */
  #tellResolved(tun: string, { servers, domains, reverseZones }: Resolvers): boolean {
    const isSplit = domains.length > 0;
    const unsearched = (isSplit ? reverseZones : ["."]).map((zone) => `~${zone}`);
    if (!this.#resolvectl("domain", tun, ...domains, ...unsearched)) return false;
    this.#told = tun;
    return (
      this.#resolvectl("default-route", tun, String(!isSplit)) &&
      this.#resolvectl("dns", tun, ...servers)
    );
  }

  #resolvectl(...words: string[]): boolean {
    const options = { timeout: RESOLVECTL_MS, encoding: "utf8" } as const;
    const { status, error, stderr } = spawnSync("resolvectl", ["--", ...words], options);
    if (status !== 0)
      this.log.warn(
        `"resolvectl ${words.join(" ")}" has failed: ${error?.message ?? stderr.trim()}`,
      );
    return status === 0;
  }
}
