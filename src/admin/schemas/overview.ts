/** The shape of the home: its routers, links and providers. */
import * as z from "zod";

const link = z.object({
  name: z.string(),
  zone: z.string(),
  role: z.enum(["home", "guest"]),
  state: z.string().describe("Such as up, down, missing or relayed."),
  addresses: z.array(z.string()).readonly(),
  subnets: z.array(z.string()).readonly(),
  sees: z.array(z.string()).readonly(),
  proxy: z.string().describe("The router that speaks mDNS on it."),
  dhcp: z.object({ leases: z.int(), poolSize: z.int() }).nullable(),
});

const router = z.object({
  name: z.string(),
  self: z.boolean(),
  role: z.enum(["primary", "secondary", "stateless", "other", "waiting"]),
  links: z.array(z.string()).readonly().describe("Another router's are written iot0@cellar."),
  software: z.string().optional(),
  fingerprint: z.string().nullable().optional().describe("Of a waiting router's certificate."),
  trouble: z.string().optional(),
});

const upstream = z.object({
  address: z.string(),
  pvd: z.string().nullable().describe("The provider that it belongs to."),
  domains: z.array(z.string()).readonly().optional().describe("It is asked for these alone."),
  state: z.string(),
});

const blocklist = z.object({
  name: z.string(),
  source: z.string(),
  entries: z.int(),
  updatedAt: z.string().nullable(),
  error: z.string().nullable(),
});

export const overviewSchema = z
  .object({
    version: z.string(),
    name: z.string(),
    domain: z.string(),
    port: z.int(),
    links: z.array(link).readonly().describe("This router's own."),
    leftOut: z.array(z.object({ interface: z.string(), reason: z.string() })).readonly(),
    routers: z.array(router).readonly(),
    resolver: z.object({ mode: z.enum(["forward", "recursive"]), validation: z.string() }),
    upstreams: z.array(upstream).readonly(),
    publicDomains: z.array(z.string()).readonly(),
    blocklists: z.array(blocklist).readonly(),
  })
  .describe("All that `hearth status --json` prints.");

const identity = { name: z.string(), fingerprint: z.string() };

export const standingSchema = z.object({
  ...identity,
  verdict: z.string().nullable().describe("What the routers' verdicts come to."),
  configured: z.string().nullable().describe("This router's own verdict."),
  connected: z.boolean(),
});

export const trustSchema = z
  .object({
    method: z.enum(["off", "consensus", "psk", "pki", "open"]),
    self: z.object(identity).nullable(),
    certificates: z.array(standingSchema).readonly(),
    waiting: z
      .array(
        z.object({
          name: z.string(),
          fingerprint: z.string().nullable(),
          trouble: z.string(),
        }),
      )
      .readonly(),
  })
  .describe("All that `hearth trust --json` prints. Only consensus takes verdicts.");

export const rulingSchema = z.strictObject({ ruling: z.enum(["allow", "revoke", "forget"]) });

export type Overview = z.output<typeof overviewSchema>;
export type Trust = z.output<typeof trustSchema>;
