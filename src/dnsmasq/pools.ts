/** Makes ranges that Hearth accepts of dnsmasq's, which may overlap and differ from each other. */
import { type AddressRange, parseRange } from "../config/dhcp-values.js";
import { Address } from "../core/address.js";
import { type Ledger, lose } from "./ledger.js";
import type { LinkPlan } from "./link-plan.js";
import type { Range4 } from "./ranges.js";
import { formatLeaseTime } from "./values.js";

const MAX_RANGE_SIZE = 65_536;

export function fillPools(links: readonly LinkPlan[], ledger: Ledger): void {
  for (const link of links) {
    link.leaseSeconds = (link.ranges.find(({ last }) => last) ?? link.ranges[0])?.leaseSeconds;
    for (const range of link.ranges) {
      noteDifferences(range, link, ledger);
      if (range.broadcast) link.options.set("broadcast", range.broadcast.toString());
      const { first, last } = range;
      if (last) ledger.attempt(range.line, () => addPool({ first, last }, link, links));
    }
  }
}

function noteDifferences(range: Range4, link: LinkPlan, ledger: Ledger): void {
  const { leaseSeconds = range.leaseSeconds } = link;
  if (range.leaseSeconds !== leaseSeconds) {
    ledger.note(
      range.line,
      "partial",
      `a link has one lease time, here ${formatLeaseTime(leaseSeconds)}`,
    );
  }
  for (const tag of range.conditions.filter((each) => each !== link.name)) {
    ledger.note(
      range.line,
      "partial",
      `the range is open to every client on the link, whatever tag:${tag} said`,
    );
  }
}

function addPool(pool: AddressRange, link: LinkPlan, links: readonly LinkPlan[]): void {
  const overlaps = ({ first, last }: AddressRange): boolean =>
    first.number <= pool.last.number && pool.first.number <= last.number;
  const rival = links.find((other) => other !== link && other.pools.some(overlaps));
  if (rival) lose(`it overlaps a range of ${rival.name}`);
  if (!link.subnets.some((subnet) => subnet.contains(pool.first) && subnet.contains(pool.last))) {
    lose(`it runs beyond the subnet of ${link.name}`);
  }

  const parts = [pool, ...link.pools.filter(overlaps)];
  const first = Math.min(...parts.map((part) => part.first.number));
  const last = Math.max(...parts.map((part) => part.last.number));
  const pieces: AddressRange[] = [];
  for (let start = first; start <= last; start += MAX_RANGE_SIZE) {
    const end = Math.min(last, start + MAX_RANGE_SIZE - 1);
    pieces.push(parseRange([start, end].map((each) => Address.ofNumber(each)).join("-")));
  }
  link.pools = [...link.pools.filter((other) => !overlaps(other)), ...pieces];
}
