import { askDaemon } from "../daemon/control-client.js";
import type { ExplainRequest, Explanation } from "../home/explain.js";
import type { Step } from "../home/explain-reasons.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson, table } from "./output.js";

export async function explain(query: ExplainRequest, flags: ReportFlags): Promise<void> {
  const found = await askDaemon<Explanation>(await stateDirOf(flags), {
    command: "explain",
    query,
  });
  if (flags.json) printJson(found);
  else print(describe(found));
}

function describe({ name, type, from, answered, steps, reasons, answer }: Explanation): string[] {
  const outcome = answered ? "answered" : "not answered";
  const why = reasons.flatMap(({ text, advice }) => (advice ? [text, `  ${advice}`] : [text]));
  return [
    `${name} ${type}, from ${from ?? "the router itself"}, is ${outcome}.`,
    ...steps.flatMap((step, index) => describeStep(step, index > 0)),
    ...section("Why", why),
    ...section("Answer", [
      answer.authentic ? `${answer.rcode}, validated` : answer.rcode,
      ...answer.records,
    ]),
  ];
}

function describeStep({ name, route, claims }: Step, isAlias: boolean): string[] {
  const servers = route.upstreams.map(({ address, pvd, state }) => [address, state, pvd ?? ""]);
  const rows = claims.map(({ verdict, source, link, owns, type, data }) => [
    verdict,
    source,
    link ?? "-",
    owns ? "yes" : "no",
    `${type} ${data}`,
  ]);
  const head = ["VERDICT", "SOURCE", "LINK", "OWNS", "RECORD"];
  return [
    ...section(isAlias ? `Route of the alias's target, ${name}` : "Route", [
      route.text,
      ...table(servers),
    ]),
    ...section("Claims", rows.length > 0 ? table([head, ...rows]) : []),
  ];
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? ["", title, ...lines.map((line) => `  ${line}`)] : [];
}
