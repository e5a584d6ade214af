/** What the settings and the providers' offers come to: who takes which zones, and how. */
import {
  type ManagerSettings,
  type PublicSettings,
  type Security,
  type ServerName,
  type Upload,
  UPLOADS,
} from "../config/public-schema.js";
import type { Address } from "../core/address.js";
import { formatEndpoint } from "../core/endpoint.js";
import type { Offer, SyncServer, TemplateSource } from "../delegation/offer.js";
import { DNS_PORT, DNS_TLS_PORT } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { asPublicDomain } from "./wans.js";

/** One way to a Distribution Manager. */
export interface Way {
  readonly host: Name | Address;
  readonly port: number;
  readonly security: Security | "none";
  readonly upload: Upload;
  /** Where the draft's option has the template, if not at the domain itself. */
  readonly template?: TemplateSource;
}

export interface Contract {
  /** Another manager, or an upload that leaves the zone to the server, makes it another contract. */
  readonly id: string;
  /** The home's domain there. With the draft's options, its template may yet name another. */
  readonly name: Name;
  readonly kind: "forward" | "reverse";
  /** The best first. */
  readonly ways: readonly Way[];
  readonly wan?: string;
  readonly byHand?: Omit<ManagerSettings, "domains" | "manager">;
}

const MAX_DOMAINS_OFFERED = 4;
const DRAFT_SECURITIES = ["tsig", "sig0", "none"] as const;

function withId(contract: Omit<Contract, "id">): Contract {
  const {
    kind,
    name,
    ways: [way],
  } = contract;
  return {
    ...contract,
    id: [kind, name, way?.host, ...(way?.upload === "update" ? [way.upload] : [])].join(" "),
  };
}

export function describeWay({ host, port }: Way): string {
  return host instanceof Name
    ? `${host.toPlainString()}:${port}`
    : formatEndpoint({ address: host, port });
}

export function contractsByHand({
  byHand,
  security,
  upload = "transfer",
}: PublicSettings): Contract[] {
  if (!byHand) return [];
  const chosen = security ?? (byHand.secret ? "tsig" : "tls");
  const contract = (kind: Contract["kind"], name: Name, { host, port }: ServerName): Contract =>
    withId({
      kind,
      name,
      ways: [
        {
          host,
          port: port ?? (chosen === "tls" ? DNS_TLS_PORT : DNS_PORT),
          security: chosen,
          upload,
        },
      ],
      byHand,
    });
  const { domains, manager, reverseManager } = byHand;
  return [
    ...domains.map((domain) => contract("forward", domain, manager)),
    ...domains
      .slice(0, 1)
      .flatMap((domain) => (reverseManager ? contract("reverse", domain, reverseManager) : [])),
  ];
}

export function contractsOffered(
  offer: Offer,
  wan: string | undefined,
  settings: PublicSettings,
): Contract[] {
  const { template } = offer;
  const names = (offer.domains.length > 0 || !template ? offer.domains : [template.name])
    .flatMap((name) => asPublicDomain(name) ?? [])
    .slice(0, MAX_DOMAINS_OFFERED);
  // With a manager of the user's own, these two settings are about that one.
  const { security, upload } = settings.byHand
    ? { security: undefined, upload: undefined }
    : settings;
  const waysTo = (manager?: Name, sync?: SyncServer, source?: TemplateSource): Way[] =>
    [...overTls(manager, upload), ...byDraft(sync, source)].filter(
      (way) => way.security === (security ?? way.security) && way.upload === (upload ?? way.upload),
    );
  const forward = waysTo(offer.manager, offer.sync, names.length === 1 ? template : undefined);
  const reverse = waysTo(offer.reverseManager, offer.reverseSync);
  return [
    ...names.map((name) => withId({ kind: "forward", name, ways: forward, wan })),
    ...names.slice(0, 1).map((name) => withId({ kind: "reverse", name, ways: reverse, wan })),
  ].filter(({ ways }) => ways.length > 0);
}

/** RFC 9527 offers transfers alone. An update is tried only if the settings ask for it. */
function overTls(host: Name | undefined, upload: Upload = "transfer"): Way[] {
  return host ? [{ host, port: DNS_TLS_PORT, security: "tls", upload }] : [];
}

/** Never without a signature where one is offered. */
function byDraft(server: SyncServer | undefined, template?: TemplateSource): Way[] {
  if (!server) return [];
  const { name: host, port, methods, mechanisms } = server;
  const offered = DRAFT_SECURITIES.filter((each) => methods.includes(each));
  const securities = offered.length > 1 ? offered.filter((each) => each !== "none") : offered;
  return UPLOADS.filter((upload) =>
    mechanisms.includes(upload === "transfer" ? upload : "update"),
  ).flatMap((upload) => securities.map((security) => ({ host, port, security, upload, template })));
}
