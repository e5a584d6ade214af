/** Validation and rebinding protection. */
import { parseAnyDomain } from "../config/values.js";
import { type Ledger, lose } from "./ledger.js";

export interface ResolverPlan {
  /** Absent for Hearth's default. */
  readonly validates?: true;
  readonly rebindingExceptions: readonly string[];
}

export function planResolver(ledger: Ledger): ResolverPlan {
  ledger.take(["trust-anchor"], (line) => {
    if (!/^\.,(IN,)?(19036|20326|38696),/i.test(line.value.replace(/\s/g, "")))
      lose("put it in a file, as a DS record, and name that in trust-anchors");
    ledger.note(line, "needless", "Hearth has the root's keys built in");
  });
  const exceptions = ledger.take(["rebind-domain-ok"], (line) =>
    ledger.attemptEach(line, line.value.replace(/^\/(.*)\/$/, "$1").split("/"), (domain) =>
      parseAnyDomain(domain.replace(/^\./, "")).toPlainString(),
    ),
  );
  return {
    validates: ledger.has("dnssec") || undefined,
    rebindingExceptions: [...new Set(exceptions.flat())],
  };
}
