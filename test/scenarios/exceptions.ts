const DSA = "its trust anchor is a DSA key, which is retired (RFC 8624 §3.1) and refused at start";

/** Scenarios that Hearth is not meant to pass, and why. */
export const EXCEPTIONS = {
  iter_cycle_noh:
    "it needs another resolver's harden-glue setting off, to take glue from outside the bailiwick",
  iter_minmaxttl: "it tests another resolver's min_ttl and max_ttl settings",
  val_deleg_nons: DSA,
  val_faildnskey: DSA,
  val_nokeyprime: DSA,
  val_nsec3_nods_badsig: DSA,
  val_positive_nosigs: DSA,
};
