import { Failure } from "../core/errors.js";
import { askDaemon } from "../daemon/control-client.js";
import type { Ruling } from "../trust/consensus.js";
import type { Roll, Standing } from "../trust/roll.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson, table } from "./output.js";

const METHODS = {
  consensus: "Routers are trusted once they are paired.",
  psk: "Routers are trusted if they have the shared key.",
  pki: "Routers are trusted if an authority has vouched for them.",
  open: "Any HNCP router on a home link is trusted.",
  off: "This router looks for no others.",
};

const VERDICTS = {
  neutral: "undecided",
  "cached-trust": "trusted (cached)",
  "cached-distrust": "revoked (cached)",
  "configured-trust": "trusted",
  "configured-distrust": "revoked",
};

export async function listTrust(flags: ReportFlags): Promise<void> {
  const roll = await askDaemon<Roll>(await stateDirOf(flags), { command: "trust" });
  if (flags.json) printJson(roll);
  else print(describe(roll));
}

export async function giveVerdict(
  ruling: Ruling,
  router: string,
  flags: ReportFlags,
): Promise<void> {
  const request = { command: "verdict", ruling, router } as const;
  const standing = await askDaemon<Standing>(await stateDirOf(flags), request);
  const { name, fingerprint, verdict } = standing;
  const who = name === "" ? fingerprint : `${name} (${fingerprint})`;
  if (flags.json) printJson(standing);
  if (ruling === "allow" && verdict?.endsWith("distrust")) {
    throw new Failure(
      `${who} is still revoked, by another router or by hncp.revoked.\nAllow it on the router that revoked it, or take it out of those settings.`,
    );
  }
  if (!flags.json) print(outcomeOf(ruling, who, standing));
}

function outcomeOf(ruling: Ruling, who: string, { verdict }: Standing): string[] {
  if (ruling === "allow") return [`Allowed ${who}.`];
  if (ruling === "revoke") return [`Revoked ${who}.`];
  if (verdict === null || verdict === "neutral")
    return [
      `Forgot ${who}.`,
      'Other routers may remember it. Only "hearth trust revoke" cuts it off for sure.',
    ];
  const [state, remedy] = verdict.endsWith("distrust")
    ? ["revoked", "allow"]
    : ["trusted", "revoke"];
  return [
    `Forgot this router's verdict on ${who}.`,
    `It is still ${state}, by other routers or the settings. "hearth trust ${remedy}" changes that.`,
  ];
}

function describe({ method, self, certificates, waiting }: Roll): string[] {
  const section = (heading: string[], rows: string[][]): string[] =>
    rows.length > 0 ? ["", ...table([heading, ...rows])] : [];
  return [
    METHODS[method],
    ...(self ? [`This router is ${self.name}, with the fingerprint`, `  ${self.fingerprint}`] : []),
    ...(self?.revoked
      ? ['It has been revoked. "hearth trust allow" on the revoker undoes that.']
      : []),
    ...section(
      ["NAME", "FINGERPRINT", "VERDICT", "GIVEN HERE", "CONNECTED"],
      certificates.map(({ name, fingerprint, verdict, configured, connected }) => [
        name,
        fingerprint,
        verdict ? VERDICTS[verdict] : "",
        configured ? VERDICTS[configured] : "",
        connected ? "yes" : "",
      ]),
    ),
    ...section(
      ["WAITING", "LINK", "ADDRESS", "BECAUSE"],
      waiting.map(({ name, link, address, trouble }) => [name, link ?? "", address, trouble]),
    ),
  ];
}
