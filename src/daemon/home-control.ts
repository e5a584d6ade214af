/** What the command line may ask of the home role. */
import { parseAwayDevice } from "../config/away-names.js";
import { formatServer } from "../config/values.js";
import { Failure } from "../core/errors.js";
import { browse } from "../dnssd/browse.js";
import { parseServiceType } from "../dnssd/names.js";
import { watchServices } from "../dnssd/watch-services.js";
import type { Away } from "../home/away.js";
import type { Home } from "../home/home.js";
import { hostsOf } from "../home/hosts.js";
import { operatorLookups } from "../home/operator.js";
import { publicStatusOf } from "../home/public-status.js";
import { statusOf } from "../home/status.js";
import { pair } from "../trust/pairing.js";
import { giveVerdict, rollOf } from "../trust/roll.js";
import type { ControlHandler } from "./control-server.js";
import type { HomeAdmin } from "./home-admin.js";

/** Ample for a query to go round a loop. */
const LOOP_MS = 1000;

/** What `hearth status --json` has beyond the home's own status. */
export interface DaemonFacts {
  readonly version: string;
  readonly pid: number;
  readonly sockets: string;
}

export function homeControl(home: Home, admin: HomeAdmin, facts: DaemonFacts): ControlHandler {
  return async (request, tell, untilClosed) => {
    const { domain } = home.directory.layout;
    const type =
      "type" in request && request.type !== undefined ? parseServiceType(request.type) : undefined;
    switch (request.command) {
      case "status":
        tell({ ...statusOf(home), secondaries: home.authority.secondaries(), ...facts });
        break;
      case "dashboard":
        tell(admin.invite(request.renewsToken));
        break;
      case "public":
        tell(publicStatusOf(home));
        break;
      case "trust-anchors":
        tell(home.authority.trustAnchors());
        break;
      case "trust":
        tell(rollOf(home.trust));
        break;
      case "verdict":
        tell(await giveVerdict(home.trust, request.ruling, request.router));
        break;
      case "pair":
        checkLink(home, request.terms.link);
        untilClosed(pair(home.trust, request.terms, tell));
        break;
      case "away":
        tell(awayOf(home).status);
        break;
      case "away-add":
        tell(await awayOf(home).add(parseAwayDevice(request.device)));
        break;
      case "away-revoke":
        tell(await awayOf(home).revoke(parseAwayDevice(request.device)));
        break;
      case "hosts":
        tell(await hostsOf(home));
        break;
      case "find-loops":
        tell(await findLoops(home));
        break;
      case "explain":
        tell(await (await import("../home/explain.js")).explain(home, request.query));
        break;
      case "browse":
        tell(await browse(operatorLookups(home), domain, type));
        break;
      case "watch":
        untilClosed(
          watchServices(home.platform.clock, operatorLookups(home), { domain, type }, tell),
        );
        break;
      default:
        throw new Failure(
          "The running Hearth does not know this request. Is it a home's, or an older version?",
        );
    }
  };
}

/** Left alone, the resolver looks for a loop only when an upstream is new or has fallen silent. */
async function findLoops({ resolver: { forwarder }, platform }: Home): Promise<string[]> {
  for (const upstream of forwarder.upstreams.all) forwarder.loops.probe(upstream);
  await new Promise<void>((resolve) => platform.clock.after(LOOP_MS, resolve));
  return forwarder.upstreams.all
    .filter(({ state }) => state === "looping")
    .map(({ endpoint }) => formatServer(endpoint));
}

function awayOf({ away, settings }: Home): Away {
  if (away && settings.away) return away;
  throw new Failure(
    'Remote access is off. Add [away] to the settings, with an id such as "home.example", and reload.',
  );
}

function checkLink({ directory }: Home, link?: string): void {
  if (link === undefined || directory.layout.links.some(({ name }) => name === link)) return;
  throw new Failure(`Hearth serves no link ${link}. "hearth status" lists those that it does.`);
}
