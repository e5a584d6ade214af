import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { call, path } from "../api/client.js";
import { refresh, useResource } from "../api/resources.js";
import type { Overview, Trust } from "../api/shapes.js";
import { announce } from "../parts/action.js";
import { Question } from "../parts/dialog.js";
import { Badge, Card, Empty, Page, type Tone, When } from "../parts/layout.js";
import { type Column, Subject, Table } from "../parts/table.js";
import { sentence } from "../words.js";
import { ROLES } from "./map.js";

const METHODS: Record<Trust["method"], string> = {
  consensus: "Another router joins the home once each has approved the other.",
  psk: "Routers are trusted if they have the shared key, so there is nothing to approve here.",
  pki: "Routers are trusted if your authority vouches for them, so there is nothing to approve here.",
  open: "Any HNCP router on a home link is trusted, so there is nothing to approve here.",
  off: "This router looks for no others. The [hncp] settings change that.",
};

const STANDINGS = {
  trusted: { label: "Approved", tone: "good" },
  revoked: { label: "Revoked", tone: "bad" },
  waiting: { label: "Waiting", tone: "warn" },
} satisfies Record<string, { label: string; tone: Tone }>;

interface Candidate {
  readonly name: string;
  readonly fingerprint: string | null;
  readonly standing: keyof typeof STANDINGS;
  readonly detail?: string;
}

interface Case {
  readonly router: Candidate;
  readonly ruling: "allow" | "revoke";
}

export function RoutersPage(): VNode {
  const status = useResource("/status");
  const trust = useResource("/trust");
  return (
    <Page title="Routers" about="Several routers can share one home, and stand in for each other.">
      <Card title="In the home">
        <When loaded={status}>
          {({ routers }) => (
            <Table
              label="Routers in the home"
              columns={MEMBER_COLUMNS}
              rows={routers.filter(({ role }) => role !== "waiting")}
              keyOf={({ name }, at) => `${name} ${at}`}
            />
          )}
        </When>
      </Card>
      <When loaded={trust}>{(value) => <Approvals trust={value} />}</When>
    </Page>
  );
}

const MEMBER_COLUMNS: readonly Column<Overview["routers"][number]>[] = [
  {
    title: "Router",
    cell: ({ name, self, software, trouble }) => (
      <Subject icon="router" name={name} detail={self ? "This router" : (trouble ?? software)} />
    ),
  },
  { title: "Role", cell: ({ role }) => ROLES[role] },
  { title: "Links", kind: "extra", cell: ({ links }) => links.join(", ") || "–" },
];

function standingOf(verdict: string | null): Candidate["standing"] {
  if (verdict?.endsWith("distrust")) return "revoked";
  return verdict?.endsWith("trust") ? "trusted" : "waiting";
}

function candidatesOf({ certificates, waiting, self }: Trust): Candidate[] {
  const judged = certificates
    .filter(({ fingerprint }) => fingerprint !== self?.fingerprint)
    .map(({ name, fingerprint, verdict }): Candidate => ({
      name: name || "A router with no name",
      fingerprint,
      standing: standingOf(verdict),
      detail: waiting.find((each) => each.fingerprint === fingerprint)?.trouble,
    }));
  const strangers = waiting
    .filter(({ fingerprint }) => !judged.some((each) => each.fingerprint === fingerprint))
    .map(({ name, fingerprint, trouble }): Candidate => ({
      name,
      fingerprint,
      standing: "waiting",
      detail: trouble,
    }));
  return [...strangers, ...judged];
}

function Approvals({ trust }: { trust: Trust }): VNode {
  const [asked, ask] = useState<Case>();
  const rows = candidatesOf(trust);
  const columns: Column<Candidate>[] = [
    {
      title: "Router",
      cell: ({ name, detail }) => <Subject name={name} detail={detail && sentence(detail)} />,
    },
    {
      title: "Fingerprint",
      kind: "extra",
      cell: ({ fingerprint }) => (fingerprint ? <code>{fingerprint.slice(0, 16)}…</code> : "–"),
    },
    {
      title: "State",
      cell: ({ standing }) => (
        <Badge tone={STANDINGS[standing].tone}>{STANDINGS[standing].label}</Badge>
      ),
    },
    {
      title: "Action",
      kind: "end",
      cell: (router) => {
        const ruling = router.standing === "trusted" ? "revoke" : "allow";
        const verb = VERBS[ruling];
        return (
          trust.method === "consensus" &&
          router.fingerprint && (
            <button aria-label={`${verb} ${router.name}`} onClick={() => ask({ router, ruling })}>
              {verb}
            </button>
          )
        );
      },
    },
  ];
  return (
    <Card title="Approvals" about={METHODS[trust.method]}>
      {rows.length > 0 ? (
        <Table
          label="Approvals"
          columns={columns}
          rows={rows}
          keyOf={({ fingerprint, name }) => fingerprint ?? name}
        />
      ) : (
        trust.method === "consensus" && (
          <Empty icon="router" title="No other router has knocked">
            Start Hearth on another router that shares a link with this one, and it shows up here.
          </Empty>
        )
      )}
      {trust.self && (
        <div class="footnote">
          <Fingerprint owner={`this router, ${trust.self.name}`} hex={trust.self.fingerprint} />
        </div>
      )}
      {asked && <Ruling {...asked} self={trust.self} onClose={() => ask(undefined)} />}
    </Card>
  );
}

const VERBS = { allow: "Approve", revoke: "Revoke" };

function Ruling(props: Case & { self: Trust["self"]; onClose: () => void }): VNode {
  const { router, ruling, self, onClose } = props;
  const fingerprint = router.fingerprint ?? "";
  const rule = async (): Promise<void> => {
    const reply = await call("PUT", path`/trust/${fingerprint}`, { ruling });
    await refresh();
    if (
      ruling === "allow" &&
      standingOf((reply as Trust["certificates"][number]).verdict) === "revoked"
    )
      throw new Error("It is still revoked, by another router or by hncp.revoked. Allow it there.");
    announce(`${ruling === "allow" ? "Approved" : "Revoked"} ${router.name}.`);
  };
  return (
    <Question
      title={`${VERBS[ruling]} ${router.name}?`}
      verb={VERBS[ruling]}
      isGrave={ruling === "revoke"}
      onYes={rule}
      onClose={onClose}
    >
      {ruling === "allow" ? (
        <p>
          A name proves nothing. Check that its own dashboard, or <code>hearth trust</code> there,
          shows the same two fingerprints. Then approve this router there too.
        </p>
      ) : (
        <p>Every router in the home will cut it off, and its links’ names will go.</p>
      )}
      <Fingerprint owner={router.name} hex={fingerprint} />
      {self && <Fingerprint owner={`this router, ${self.name}`} hex={self.fingerprint} />}
    </Question>
  );
}

/** In groups, which are easier to compare, and which copy as one word. */
function Fingerprint({ owner, hex }: { owner: string; hex: string }): VNode {
  return (
    <div class="fingerprint">
      <small>The fingerprint of {owner}</small>
      <code>
        {hex.match(/.{1,8}/g)?.map((group, at) => (
          <span key={at}>{group}</span>
        ))}
      </code>
    </div>
  );
}
