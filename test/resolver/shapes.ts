export const WWW = "www A 198.51.100.80";
export const UNSIGNED = { denial: "unsigned" } as const;
export const textOf = ({ questions: [{ name, type }] }) => `${name} ${type}`;
export const typeOf = ({ questions: [{ type }] }) => type;
export const failing = (reply, rcode = 2) => ({ ...reply, rcode, answers: [], authorities: [] });
