/** Why an answer is what it is, in words. */
import type { Rule } from "../blocking/blocker.js";
import { distinct } from "../core/collections.js";
import { type Layout, locate } from "../directory/layout.js";
import { isForbidden } from "../directory/ownership.js";
import type { Answer } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { inHomeDomain } from "../dnssd/names.js";
import { LOCAL } from "../mdns/packet.js";
import type { Claim } from "./explain-claims.js";
import type { Way } from "./explain-route.js";
import { stateOf } from "./layout-news.js";

/** One name on the way to the answer. There are several where an alias of ours leads on. */
export interface Step {
  readonly name: string;
  readonly route: Way;
  readonly claims: readonly Claim[];
}

export interface Reason {
  readonly id:
    | Exclude<Claim["verdict"], "shown">
    | ("closed" | "reserved" | "mdns-name" | "unclaimed" | "link-down" | "no-such-type" | "denied")
    | ("blocked" | "excepted" | "rebinding" | "dnssec" | "unvalidated" | "stale" | "failed");
  readonly text: string;
  readonly advice: string | null;
}

export function reason(id: Reason["id"], text: string, advice: string | null = null): Reason {
  return { id, text, advice };
}

function bearsOn(question: Question, { type }: Claim): boolean {
  return type === question.type || type === "CNAME" || question.type === "ANY";
}

/** What was withheld at one name. */
export function withheldAt({ route, claims }: Step, question: Question): Reason[] {
  const closed = route.passedOver.map((zone) =>
    reason(
      "closed",
      `This client is not let into ${zone}, and is routed as if that were not there.`,
      claims.length > 0 ? null : 'A link that has "*" in its sees is let into the home\'s zones.',
    ),
  );
  const dropped = claims
    .filter((claim) => bearsOn(question, claim))
    .flatMap(({ verdict, why, advice }) =>
      verdict === "shown" ? [] : reason(verdict, why ?? "", advice),
    );
  return distinct([...closed, ...dropped], ({ text, advice }) => `${text} ${advice ?? ""}`);
}

/** For an answer with no records of the type, and no error. `question` is at the last name. */
export function whyEmpty(question: Question, step: Step, answer: Answer, layout: Layout): Reason[] {
  const { route, claims, name } = step;
  const { name: filedAs, link } = locate(layout, inHomeDomain(question.name, layout));
  const inHome = route.kind === "special" && question.name.rebase(LOCAL, layout.domain);
  if (inHome) {
    const advice = `The same name in DNS is ${inHome.toPlainString()}: have that one explained.`;
    return [reason("mdns-name", "Names in .local are asked by mDNS, and never in DNS.", advice)];
  }
  if (isForbidden(layout, filedAs))
    return [reason("reserved", `Nobody may have ${name}: clients would trust whoever did.`)];

  const owned = claims.filter(({ owns }) => owns);
  // Then `withheldAt` has said it all.
  if ((owned.length > 0 ? owned : claims).some((claim) => bearsOn(question, claim))) return [];
  const types = new Set(owned.map(({ type }) => type));
  if (types.size > 0)
    return [
      reason("no-such-type", `${name} has ${[...types].join(", ")}, but no ${question.type}.`),
    ];

  if (["home", "link", "reverse"].includes(route.kind)) {
    const down = (link ? [link] : layout.links).filter(
      (each) => each.proxy?.isUp === false || (!each.isFar && /down|missing/.test(stateOf(each))),
    );
    return [
      reason(
        "unclaimed",
        `No file, registration, lease or device has ${question.type} records at ${name}.`,
        '"hearth hosts" and "hearth browse" list what there is. "hearth doctor" checks the links.',
      ),
      ...down.map(({ name }) => reason("link-down", `${name} is down, and could not be asked.`)),
    ];
  }
  const who = route.kind === "upstream" || route.kind === "recursion" ? "The DNS" : route.zone;
  return [
    answer.rcode === Rcode.NXDOMAIN
      ? reason("denied", `${who ?? ""} has no such name.`)
      : reason("no-such-type", `${who ?? ""} has no ${question.type} record at ${name}.`),
  ];
}

/** @param matched The name itself, or where its aliases lead. */
export function whyRuled({ action, list, rule }: Rule, name: Name, matched: Name): Reason {
  const [asked, by] = [name.toPlainString(), `the rule ${rule} of ${list}`];
  if (action === "allow") return reason("excepted", `${asked} is let through by ${by}.`);
  const subject = matched.equals(name)
    ? asked
    : `${asked} is an alias of ${matched.toPlainString()}, which`;
  const advice = `To let it through, add "${asked}" to allow under [blocking].`;
  return reason("blocked", `${subject} is blocked by ${by}.`, advice);
}

/** For what the resolver has to say, which it does by an extended error (RFC 8914). */
export function whyTroubled({ rcode, error }: Answer, name: string): Reason[] {
  const hasFailed = rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN;
  const text = error?.text ?? "no link or server could be asked";
  const seeDoctor = '"hearth doctor" checks the upstreams and the clock.';
  switch (error?.code) {
    case Why.BLOCKED:
      return [
        reason(
          "rebinding",
          `An address was left out: ${text}.`,
          `If it is as it should be, add ${name} to rebinding-exceptions under [resolver].`,
        ),
      ];
    case Why.STALE_ANSWER:
    case Why.STALE_NXDOMAIN:
      return [reason("stale", "No server answers in time, so this is an old answer.", seeDoctor)];
    case Why.BOGUS:
    case Why.SIGNATURE_EXPIRED:
    case Why.SIGNATURE_NOT_YET_VALID:
    case Why.DNSKEY_MISSING:
    case Why.RRSIGS_MISSING:
    case Why.NO_ZONE_KEY_BIT:
    case Why.NSEC_MISSING:
      return [
        reason(
          "dnssec",
          `DNSSEC validation failed: ${text}.`,
          `If every name fails, ${seeDoctor} To let a broken zone through, add it to negative-trust-anchors under [resolver].`,
        ),
      ];
    default:
      if (hasFailed) return [reason("failed", `There is no answer: ${text}.`, seeDoctor)];
      return error ? [reason("unvalidated", `The answer is not authentic: ${text}.`)] : [];
  }
}
