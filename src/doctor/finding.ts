/** Scripts rely on these: add, but do not rename. */
type FindingId =
  | ("settings-invalid" | "settings-doubtful" | "daemon-unresponsive" | "container-network")
  | ("no-links" | "link-missing" | "link-down" | "link-unaddressed" | "forwarding-off")
  | ("port-taken" | "port-unusual" | "other-dhcp-server" | "reflector" | "multicast-blocked")
  | ("no-upstream" | "upstream-dead" | "upstream-refuses" | "upstream-loop" | "upstream-strips")
  | ("roots-unreachable" | "clock-wrong" | "away-closed");

export interface Finding {
  readonly id: FindingId;
  /** With a problem, something does not work. With a warning, Hearth has a way round. */
  readonly severity: "problem" | "warning";
  /** The link, server, port or file that it is about. */
  readonly subject: string;
  readonly summary: string;
  readonly advice: string;
}

/** A check, or a part of one, that could not be made. */
export interface Skip {
  readonly skipped: string;
}

export type Observation = Finding | Skip;

export function problem(id: FindingId, subject: string, summary: string, advice: string): Finding {
  return { id, severity: "problem", subject, summary, advice };
}

export function warning(id: FindingId, subject: string, summary: string, advice: string): Finding {
  return { id, severity: "warning", subject, summary, advice };
}
