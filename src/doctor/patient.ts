import type { ResolverFiles } from "../config/resolver-files.js";
import type { Provider, Settings } from "../config/settings.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Platform } from "../core/platform.js";
import type { Layout, Link } from "../directory/layout.js";
import type { Status } from "../home/status.js";

/** The home as Hearth serves it on this machine, or would. */
export interface Patient {
  readonly platform: Platform;
  readonly settings: Settings;
  readonly resolverFiles: ResolverFiles;
  readonly providers: readonly Provider[];
  readonly layout: Layout;
  /** Absent unless one is running. */
  readonly daemon?: {
    readonly status: Status;
    /** Has it probe its upstreams, since only it can see a probe come back. Gives those that loop. */
    findLoops(): Promise<readonly string[]>;
  };
}

export type LiveLink = Link & { readonly interface: NetworkInterface };

/** Those on which there may be other hosts to hear. */
export function liveLinks({ links }: Layout): LiveLink[] {
  return links.filter(
    (link): link is LiveLink =>
      link.interface?.up === true && link.interface.kind !== "loopback" && !link.isAway,
  );
}

export function tokenOf({ random }: Platform): string {
  return [0, 1].map(() => random.below(2 ** 32).toString(16)).join("");
}
