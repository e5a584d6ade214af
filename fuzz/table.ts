import type { Targets } from "./target.js";
import { targets as dns } from "./targets/dns.js";
import { targets as files } from "./targets/files.js";
import { targets as home } from "./targets/home.js";
import { targets as link } from "./targets/link.js";
import { targets as peers } from "./targets/peers.js";
import { targets as rows } from "./targets/rows.js";
import { targets as sealed } from "./targets/sealed.js";
import { targets as values } from "./targets/values.js";

/** The targets of each file in targets/. Those of one area are fuzzed in one process. */
export const AREAS: Readonly<Record<string, Targets>> = {
  dns,
  link,
  peers,
  files,
  values,
  sealed,
  rows,
  home,
};

export const TARGETS: Targets = Object.fromEntries(Object.values(AREAS).flatMap(Object.entries));
