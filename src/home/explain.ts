/** Puts a query as a client on a link would, and says how it was routed and why it came out so. */
import { locate } from "../directory/layout.js";
import { SHORT_PATIENCE_MS } from "../discovery/broker.js";
import type { Answer } from "../dns/answer.js";
import { formatRcode } from "../dns/codes.js";
import { type ExtendedError, Why } from "../dns/extended-error.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import { formatRecord } from "../dns/record-text.js";
import { inHomeDomain } from "../dnssd/names.js";
import { OPERATOR } from "../routing/gate.js";
import type { Query } from "../routing/router.js";
import { claimsAt } from "./explain-claims.js";
import {
  type Reason,
  type Step,
  whyEmpty,
  whyRuled,
  whyTroubled,
  withheldAt,
} from "./explain-reasons.js";
import { type ExplainRequest, readRequest } from "./explain-request.js";
import { wayOf } from "./explain-route.js";
import type { Home } from "./home.js";

export type { ExplainRequest };

/** What `hearth explain --json` prints. Scripts rely on it: add, but do not rename. */
export interface Explanation {
  readonly name: string;
  readonly type: string;
  /** Null for the router itself. */
  readonly from: string | null;
  /** Whether the client gets a record of the type. A blocklist's made-up address does not count. */
  readonly answered: boolean;
  readonly steps: readonly Step[];
  /** Empty for an answer from which nothing was kept back. */
  readonly reasons: readonly Reason[];
  readonly answer: {
    readonly rcode: string;
    /** In zone-file form. */
    readonly records: readonly string[];
    readonly authentic: boolean;
    readonly error: ExtendedError | null;
  };
}

/** @throws TextError for a name, type or link that makes no sense. */
export async function explain(home: Home, request: ExplainRequest): Promise<Explanation> {
  const { question, viewer } = readRequest(request, home.directory.layout);
  const query = { question, viewer, sender: OPERATOR.sender };
  // First, since what the links are asked afterwards could change it.
  const answer = await home.router.lookUp(query);

  const queries = (await namesOnTheWay(home, query)).map((name) => ({
    ...query,
    question: { ...question, name },
  }));
  const steps = await Promise.all(queries.map((each) => stepOf(home, each)));
  const [last, lastStep] = [queries.at(-1) ?? query, steps.at(-1) as Step];
  const ruling = await blocklistsOn(home, last, answer);
  const isBlocked = ruling?.id === "blocked";
  const trouble = [
    ...(ruling ? [ruling] : []),
    ...(isBlocked ? [] : whyTroubled(answer, lastStep.name)),
  ];
  const answered =
    !isBlocked && answer.answers.some(({ type }) => [type, "ANY"].includes(question.type));
  const isPlainDenial =
    !answered && trouble.every(({ id }) => id === "unvalidated" || id === "excepted");
  return {
    name: question.name.toPlainString(),
    type: question.type,
    from: viewer.kind === "link" ? viewer.link : null,
    answered,
    steps,
    reasons: [
      ...steps.flatMap((step) => withheldAt(step, question)),
      ...(isPlainDenial ? whyEmpty(last.question, lastStep, answer, home.directory.layout) : []),
      ...trouble,
    ],
    answer: describe(answer),
  };
}

/** The name, and where our own aliases lead. A failure further on would have taken those out of the answer. */
async function namesOnTheWay({ router }: Home, query: Query): Promise<Name[]> {
  const { name, type } = query.question;
  if (type === "CNAME" || type === "ANY") return [name];
  const { answers } = await router.lookUpOwn(query);
  return [name, ...ofType(answers, "CNAME").map(({ data }) => data.target)];
}

/** A name is also blocked for being an alias of one that is, which a blocked answer does not show. */
async function blocklistsOn(
  home: Home,
  query: Query,
  { error }: Answer,
): Promise<Reason | undefined> {
  const { name } = query.question;
  const direct = home.blocker.ruleFor(name, query.viewer);
  if (direct) return whyRuled(direct, name, name);
  if (error?.code !== Why.BLOCKED) return undefined;
  for (const { data } of ofType((await home.resolver.lookUp(query)).answers, "CNAME")) {
    const rule = home.blocker.ruleFor(data.target, query.viewer);
    if (rule?.action === "block") return whyRuled(rule, name, data.target);
  }
  return undefined;
}

async function stepOf(home: Home, query: Query): Promise<Step> {
  const { directory, platform } = home;
  const route = wayOf(home, query);
  const step = { name: query.question.name.toPlainString(), route, claims: [] };
  if (!["home", "link", "reverse"].includes(route.kind)) return step;
  const name = inHomeDomain(query.question.name, directory.layout);
  await askEveryLink(home, { ...query.question, name });
  return { ...step, claims: claimsAt(directory, name, query.viewer, platform.clock.now()) };
}

/** A client's query goes only where it may, and stops at the owner. Rivals and what is hidden have to be asked for. */
async function askEveryLink(home: Home, question: Question): Promise<void> {
  const { layout } = home.directory;
  const inLinkZones = locate(layout, question.name).link
    ? []
    : layout.links.flatMap(({ zone }) => question.name.rebase(layout.domain, zone) ?? []);
  const stops = [question.name, ...inLinkZones].map((name) =>
    home.router.watch({ ...OPERATOR, question: { ...question, name } }, () => undefined),
  );
  await new Promise<void>((resolve) => home.platform.clock.after(SHORT_PATIENCE_MS, resolve));
  for (const stop of stops) stop();
}

function describe({ rcode, answers, isAuthentic, error }: Answer): Explanation["answer"] {
  return {
    rcode: formatRcode(rcode),
    records: answers.map(formatRecord),
    authentic: isAuthentic ?? false,
    error: error ?? null,
  };
}
