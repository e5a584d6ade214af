/** The thesis's measurements, and whether its tables 2.1 and 2.2 follow from them by its own formulas. */

export type Server = "BIND" | "Unbound";
type Protocol = "dns" | "dnssec";

/** Table 2.1a: percent of a core for each query a second, at hit rates of 0, 80 and 100%. */
const MEASURED = {
  BIND: {
    dns: [0.1030927, 0.0347222, 0.0148809],
    dnssec: [0.188679245283, 0.053191489361, 0.0151057],
  },
  Unbound: {
    dns: [0.02688172, 0.00984251, 0.00566251],
    dnssec: [0.10204081, 0.0243309, 0.005427997],
  },
} as const;

/** Equation A.2: the percent more queries that a hit rate allows is a × e^(b × rate^c). */
const CURVES = {
  BIND: { dns: [1.35e-4, 15.3, 0.278], dnssec: [1.66e-4, 15.7, 0.429] },
  Unbound: { dns: [1.27e-4, 15, 0.21], dnssec: [1.48e-4, 16.3, 0.472] },
} as const;

/** Table 2.1b from top to bottom, and then the cost of a signature from the text above it. */
const PRINTED_COSTS = {
  BIND: [
    0.014880952, 0.01510574, 0.088211799, 0.173573505, 11.66413983, 1.967690342, 0.317833377,
    19.41673043, 3.603071024, 0.07654052,
  ],
  Unbound: [
    0.005662514, 0.005427997, 0.02121921, 0.096612818, 17.06182412, 4.553082701, 0.241034271,
    38.69695766, 11.3592481, 0.073271687,
  ],
} as const;

/** Table 2.2: the most queries a second at each of these hit rates, and the first's and last's nodes beside the second's. */
const HIT_RATES = [0.86, 0.88, 0.93] as const;
const PRINTED_LOADS = {
  BIND: { dns: [3600, 4000, 5000, 1.11, 0.8], dnssec: [2730, 3100, 4250, 1.13, 0.72] },
  Unbound: { dns: [12_000, 12_700, 14_500, 1.06, 0.87], dnssec: [6400, 7450, 10_000, 1.16, 0.75] },
} as const;

/** What unchecked signatures add to a resolution. */
const UNCHECKED = 1.1;

/** How far off a figure may be: arithmetic, a ratio with two places, and one that was measured or read off a plot. */
const LEEWAY = { exact: 1e-4, rounded: 0.014, measured: 0.05 };

export interface Check {
  readonly table: "2.1" | "2.2";
  readonly server: Server;
  readonly figure: string;
  readonly printed: number;
  readonly derived: number;
  readonly follows: boolean;
  /** What would give the printed figure, where that is known. */
  readonly note: string | null;
}

/** By equation 2.1 and the text after it, in the units of table 2.1. */
export function derive(
  server: Server,
): Record<"hit" | "resolution", Record<Protocol, number>> &
  Record<"signature" | "threeSignatures", number> {
  const { dns, dnssec } = MEASURED[server];
  const resolution = { dns: dns[0] - dns[2], dnssec: dnssec[0] - dnssec[2] };
  const signature = resolution.dnssec - UNCHECKED * resolution.dns;
  return {
    hit: { dns: dns[2], dnssec: dnssec[2] },
    resolution,
    signature,
    // The table leaves out the tenth that the text adds, and the thesis goes on with the table's figure.
    threeSignatures: resolution.dns + 3 * signature,
  };
}

export function checkThesis(): Check[] {
  const servers = ["BIND", "Unbound"] as const;
  return [
    ...servers.flatMap(checkCosts),
    ...servers.flatMap((server) => [...checkLoads(server, "dns"), ...checkLoads(server, "dnssec")]),
  ];
}

type Row = [figure: string, printed: number, derived: number, leeway?: number, note?: string];

function checked(table: Check["table"], server: Server, rows: readonly Row[]): Check[] {
  return rows.map(([figure, printed, derived, leeway = LEEWAY.exact, note = null]) => {
    const follows = Math.abs(derived / printed - 1) <= leeway;
    return { table, server, figure, printed, derived, follows, note };
  });
}

function costAt(server: Server, protocol: Protocol, hitRate: number): number {
  const { hit, resolution } = derive(server);
  return hit[protocol] + (1 - hitRate) * resolution[protocol];
}

function checkCosts(server: Server): Check[] {
  const { hit, resolution, signature, threeSignatures } = derive(server);
  const printed = PRINTED_COSTS[server];
  const { exact, measured } = LEEWAY;
  return checked("2.1", server, [
    ["DNS hit", printed[0], hit.dns],
    ["DNSSEC hit", printed[1], hit.dnssec],
    ["DNS resolution", printed[2], resolution.dns],
    ["DNSSEC resolution", printed[3], resolution.dnssec],
    [
      "That over a DNS hit",
      printed[4],
      resolution.dnssec / hit.dns,
      exact,
      "its row has the next one's label",
    ],
    ["That over a DNS resolution", printed[5], resolution.dnssec / resolution.dns],
    ["One signature", printed[9], signature],
    [
      "With three signatures",
      printed[6],
      UNCHECKED * resolution.dns + 3 * signature,
      exact,
      "it leaves out the 10% for unchecked signatures",
    ],
    [
      "That as printed, over a DNS hit",
      printed[7],
      threeSignatures / hit.dns,
      exact,
      "it adds that 10% to the hit",
    ],
    ["That as printed, over a DNS resolution", printed[8], threeSignatures / resolution.dns],
    ["DNS at 80% hits", MEASURED[server].dns[1], costAt(server, "dns", 0.8), measured],
    ["DNSSEC at 80% hits", MEASURED[server].dnssec[1], costAt(server, "dnssec", 0.8), measured],
  ]);
}

function checkLoads(server: Server, protocol: Protocol): Check[] {
  const printed = PRINTED_LOADS[server][protocol];
  const [a, b, c] = CURVES[server][protocol];
  const name = protocol.toUpperCase();
  const loads = ([0, 1, 2] as const).flatMap((column): Row[] => {
    const rate = HIT_RATES[column];
    const figure = `${name} load at ${Math.round(100 * rate)}% hits`;
    const byCurve = (100 + a * Math.exp(b * rate ** c)) / costAt(server, protocol, 0);
    return [
      [
        `${figure}, by equation 2.1`,
        printed[column],
        100 / costAt(server, protocol, rate),
        LEEWAY.measured,
      ],
      [`${figure}, by equation A.2`, printed[column], byCurve, LEEWAY.measured],
    ];
  });
  return checked("2.2", server, [
    ...loads,
    [`${name} nodes, balanced at random`, printed[3], printed[1] / printed[0], LEEWAY.rounded],
    [`${name} nodes, balanced by name`, printed[4], printed[1] / printed[2], LEEWAY.rounded],
  ]);
}
