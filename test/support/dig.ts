/** Reads what dig prints. Records come as "name TYPE data", and their TTLs apart. */
export function parseDig(text: string) {
  const rows = (section: string) =>
    (new RegExp(`;; ${section} SECTION:\\n((?:.+\\n)+)`).exec(text)?.[1] ?? "")
      .split("\n")
      .filter(Boolean)
      .map((line) => /^(\S+)\s+(\d+)\s+IN\s+(\S+)\s+(.*)$/.exec(line));
  const records = (section: string) =>
    rows(section).map(([, name, , type, data]) => `${name} ${type} ${data}`);
  return {
    status: /status: (\w+)/.exec(text)?.[1] ?? "no reply",
    flags: /;; flags: ([a-z ]*);/.exec(text)?.[1].split(" ") ?? [],
    answers: records("ANSWER"),
    authorities: records("AUTHORITY"),
    additionals: records("ADDITIONAL"),
    data: rows("ANSWER")
      .map((row) => row[4])
      .sort(),
    ttls: rows("ANSWER").map((row) => Number(row[2])),
    text,
  };
}

export const DIG = ["dig", "-r", "+tries=1", "+time=8"];
