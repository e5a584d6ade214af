export const WWW = "www A 198.51.100.80";
export const UNSIGNED = { denial: "unsigned" } as const;
export const textOf = ({ questions: [{ name, type }] }) => `${name} ${type}`;
export const typeOf = ({ questions: [{ type }] }) => type;
export const failing = (reply, rcode = 2) => ({ ...reply, rcode, answers: [], authorities: [] });

/** The code, or for a failure its reason, which says more when a test fails. */
export const outcome = ({ rcode, error }) => (rcode === "SERVFAIL" ? error : rcode);
