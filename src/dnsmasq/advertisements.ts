/** IPv6 ranges, `enable-ra` and `ra-param`. */
import type { Context } from "./context.js";
import { type Interfaces, isInterfaceName } from "./interfaces.js";
import { type Ledger, lose } from "./ledger.js";
import type { LinkPlans } from "./link-plan.js";
import type { Range6 } from "./ranges.js";
import { type Line, wordsOf } from "./syntax.js";
import { matchesInterface, parseTtl } from "./values.js";

const ROUTER_LIFETIME_SECONDS = { least: 600, most: 9000 };

const NO_LEASES = "Hearth leases no IPv6 addresses";

export function addAdvertisements(
  ranges: readonly Range6[],
  links: LinkPlans,
  interfaces: Interfaces,
  { ledger }: Context,
): void {
  const [enabler] = ledger.take(["enable-ra"], (line) => line);
  if (enabler && ranges.length === 0) ledger.note(enabler, "needless", "there is no IPv6 range");

  for (const range of ranges) {
    ledger.attempt(range.line, () => {
      if (!range.advertises && !enabler)
        lose(`${NO_LEASES}, and answers DHCPv6 only where ra = true`);
      const names = interfacesOf(range, links, interfaces, ledger).filter(
        (name) => !links.has(name) || !links.named(name).isRelayed,
      );
      if (names.length === 0)
        lose("it is on no interface that dnsmasq served here. Set ra = true for its link");
      for (const name of names) links.named(name).advertises = true;
      if (range.isStateful)
        ledger.note(range.line, "partial", `${NO_LEASES}: devices make their own`);
      for (const mode of range.oddities)
        ledger.note(range.line, "partial", `Hearth has no ${mode}`);
    });
  }
  ledger.take(["ra-param"], (line) => addParameters(line, links, ledger));
}

function interfacesOf(
  range: Range6,
  links: LinkPlans,
  interfaces: Interfaces,
  ledger: Ledger,
): string[] {
  const { line, template, first, conditions, label } = range;
  const hadDhcp = (name: string): boolean => interfaces.hadDhcp(name, 6);
  if (template !== undefined) {
    if (!template.endsWith("*")) return [template].filter(isInterfaceName).filter(hadDhcp);
    return interfaces.served.filter((name) => matchesInterface(template, name)).filter(hadDhcp);
  }
  const sure =
    interfaces.around(first) ??
    interfaces.known.find((name) => [...conditions, label].includes(name));
  if (sure !== undefined) return [sure].filter(hadDhcp);

  const attached = links.withDhcp.filter(({ isRelayed }) => !isRelayed);
  const labelled = attached.filter((link) => label !== undefined && link.hasTag(label));
  const likely = [labelled, attached].map((some) => some.map(({ name }) => name));
  const [name] = [...likely, interfaces.served].find(({ length }) => length === 1) ?? [];
  if (name === undefined) return [];
  ledger.note(
    line,
    "guessed",
    `no interface of this machine has this prefix. Hearth advertises those of ${name}`,
  );
  return [name];
}

function addParameters(line: Line, links: LinkPlans, ledger: Ledger): void {
  const [pattern = "", ...words] = wordsOf(line);
  const [interval = 0, lifetime] = words.filter((word) => /^\d+$/.test(word)).map(parseTtl);
  const chosen = links.all.filter(
    (link) => link.advertises && matchesInterface(pattern, link.name),
  );
  if (chosen.length === 0) {
    ledger.note(line, "needless", "nothing is advertised there");
    return;
  }
  if (interval > 0 || words.some((word) => !/^\d+$/.test(word))) {
    const fate = lifetime === undefined ? "lost" : "partial";
    ledger.note(line, fate, "an advertisement's interval, priority and MTU cannot be set");
  }
  if (lifetime === undefined) return;

  const { least, most } = ROUTER_LIFETIME_SECONDS;
  const allowed = lifetime === 0 ? 0 : Math.max(least, Math.min(most, lifetime));
  if (allowed !== lifetime)
    ledger.note(line, "partial", `the router lifetime becomes ${allowed} seconds`);
  for (const link of chosen) link.routerLifetimeSeconds = allowed;
}
