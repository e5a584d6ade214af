import type { Overview } from "../api/shapes.js";
import { count, sentence } from "../words.js";

export interface Concern {
  readonly what: string;
  readonly advice: string;
  /** Where the advice leads. */
  readonly page?: string;
}

export const UPSTREAM_FAULTS: Partial<Record<string, string>> = {
  unresponsive: "not answering",
  stripping: "stripping signatures",
  looping: "looping back",
};

const DOCTOR = "Run “hearth doctor” on the router to see what to do.";

/** What is wrong with the home, the worst first. */
export function concernsOf(overview: Overview, conflicts: number): Concern[] {
  const { links, upstreams, resolver, routers, blocklists } = overview;
  const concerns: Concern[] = [];
  const add = (what: string, advice: string, page?: string): void => {
    concerns.push({ what, advice, page });
  };

  if (links.length === 0) {
    add("No link is served.", "Name your networks with --link, or under [links] in the settings.");
  }
  if (upstreams.length === 0 && resolver.mode === "forward") {
    add("Only the home’s own names resolve.", "Name a provider’s DNS server with --upstream.");
  }
  for (const { address, state } of upstreams) {
    const fault = UPSTREAM_FAULTS[state];
    if (fault) add(`The upstream ${address} is ${fault}.`, DOCTOR);
  }
  for (const { name, state } of links) {
    if (state === "down") add(`The link ${name} is down.`, "Check its cable or its radio.");
    if (state === "missing")
      add(`There is no interface ${name}.`, "Check its name in the settings.");
  }
  if (resolver.validation === "lapsed") {
    add(
      "Answers are not being validated.",
      "No upstream passes signatures on. Choose one that does.",
    );
  }
  for (const { name, role } of routers) {
    if (role === "waiting") add(`The router ${name} is waiting to join.`, "Review it", "routers");
  }
  for (const { name, error } of blocklists) {
    if (error !== null) add(`The blocklist ${name} could not be updated.`, sentence(error));
  }
  if (conflicts > 0) {
    add(`${count(conflicts, "name is", "names are")} in conflict.`, "See who has what", "names");
  }
  return concerns;
}
