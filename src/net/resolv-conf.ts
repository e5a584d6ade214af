/**
 * Puts a tunnel's resolvers into resolv.conf. The file itself says how to undo that, so there is no
 * copy to go stale, and whatever another program has written meanwhile is kept.
 */
import { type ChildProcess, spawn } from "node:child_process";
import {
  closeSync,
  constants,
  existsSync,
  ftruncateSync,
  openSync,
  readFileSync,
  unwatchFile,
  watchFile,
  writeSync,
} from "node:fs";
import { codeOf, messageOf } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import { hasInterface } from "./system-file.js";

export const RESOLV_CONF = "/etc/resolv.conf";
const POLL_MS = 500;

export interface Resolvers {
  readonly servers: readonly string[];
  readonly domains: readonly string[];
  /** These are the servers' too, but no short name is looked for in them. */
  readonly reverseZones: readonly string[];
}

/** Does what `without` does, once its input has closed: that is, when we have been killed. */
const UNDERTAKER = `read -r _
text=$(LC_ALL=C sed "/^# $1 begins/,/^# $1 ends/d; s/^#$1# //" "$2") && printf '%s\\n' "$text" > "$2"`;

/** The others are put aside, since musl asks all at once and takes the first denial. */
export function withResolvers(text: string, tun: string, { servers, domains }: Resolvers): string {
  const former = without(text, tun);
  const searched =
    [...former.matchAll(/^[ \t]*(?:search|domain)[ \t]+([^#;\r\n]*)/gm)].at(-1)?.[1] ?? "";
  const search = [...new Set([...domains, ...searched.split(/[ \t]+/)])].filter(Boolean);
  return [
    `# ${tun} begins. "hearth connect" undoes this when it stops.`,
    ...servers.map((server) => `nameserver ${server}`),
    ...(search.length > 0 ? [`search ${search.join(" ")}`] : []),
    `# ${tun} ends.`,
    former.replace(/(?<=^|\n)(?=[ \t]*(?:nameserver|search|domain)[ \t])/g, `#${tun}# `),
  ].join("\n");
}

export function without(text: string, tun: string): string {
  return text
    .replace(new RegExp(`^# ${tun} begins[^]*?^# ${tun} ends.*\n?`, "gm"), "")
    .replace(new RegExp(`^#${tun}# `, "gm"), "");
}

export class ResolvConf {
  #lent?: { readonly tun: string; readonly resolvers: Resolvers };
  #undertaker?: ChildProcess;

  constructor(private readonly log: Log) {}

  /** Undoes what was left by a client whose interface has gone, as after a power cut. */
  sweep(): void {
    this.#edit((text) =>
      Array.from(text.matchAll(/^# ?(hearth\d+)(?:#| begins)/gm), ([, tun = ""]) => tun)
        .filter((tun) => !hasInterface(tun))
        .reduce((rest, tun) => without(rest, tun), text),
    );
  }

  lend(tun: string, resolvers: Resolvers): void {
    if (!this.#lent) {
      this.#undertaker = spawn("/bin/sh", ["-c", UNDERTAKER, "hearth", tun, RESOLV_CONF], {
        stdio: ["pipe", "ignore", "ignore"],
        detached: true,
      }).on("error", () => undefined);
      // By its path, since it may be replaced, or be a link to something that is.
      watchFile(RESOLV_CONF, { interval: POLL_MS, persistent: false }, this.#renew);
    }
    this.#lent = { tun, resolvers };
    this.#edit((text) => withResolvers(text, tun, resolvers));
  }

  restore(): void {
    if (!this.#lent) return;
    const { tun } = this.#lent;
    this.#lent = undefined;
    unwatchFile(RESOLV_CONF, this.#renew);
    this.#edit((text) => without(text, tun));
    this.#undertaker?.kill("SIGKILL");
  }

  /** A DHCP client writes it afresh for each network that is joined. */
  readonly #renew = (): void => {
    if (!this.#lent) return;
    const { tun, resolvers } = this.#lent;
    this.#edit((text) =>
      text.includes(`# ${tun} begins`) ? text : withResolvers(text, tun, resolvers),
    );
  };

  /** In place: a rename would replace a symbolic link, and fail on a bind mount. */
  #edit(change: (text: string) => string): void {
    try {
      const before = existsSync(RESOLV_CONF) ? readFileSync(RESOLV_CONF, "latin1") : "";
      const after = change(before);
      if (after === before) return;
      const fd = openSync(RESOLV_CONF, constants.O_WRONLY | constants.O_CREAT, 0o644);
      try {
        ftruncateSync(fd, writeSync(fd, after, 0, "latin1"));
      } finally {
        closeSync(fd);
      }
    } catch (error) {
      this.log.warn(
        `Cannot change ${RESOLV_CONF} (${codeOf(error) ?? messageOf(error)}), so the home's names may not resolve. Run as root, or name the resolver there yourself.`,
      );
    }
  }
}
