/** What is being asked, and how it goes. */
import * as z from "zod";

const counts = z.array(z.number()).readonly();
const times = z.array(z.number().nullable()).readonly();

export const statisticsSchema = z
  .object({
    stepSeconds: z.int(),
    times: counts.describe("The end of each step, in seconds since 1970, oldest first."),
    queries: z.object({
      local: counts.describe("Answered from the home's own names."),
      cached: counts,
      resolved: counts.describe("Had to wait for an upstream or an authority."),
      blocked: counts,
      failed: counts,
    }),
    cachedAnswers: counts.describe("The size of the cache."),
    latencyMs: z
      .object({ median: times, slow: times.describe("The 95th percentile.") })
      .describe("Of the queries that had to wait. Null for a step with none."),
    dnssec: z.object({ secure: counts, insecure: counts, bogus: counts }),
  })
  .describe("One value a step in each list, from when Hearth started. The last step may be short.");

export const spanSchema = z.strictObject({ span: z.enum(["hour", "day"]).default("hour") });

const query = z.object({
  at: z.number().describe("Milliseconds since 1970."),
  client: z.string(),
  clientName: z.string().nullable(),
  link: z.string().nullable(),
  name: z.string(),
  type: z.string(),
  rcode: z.string().describe("Such as NOERROR or NXDOMAIN."),
  outcome: z.enum(["local", "cached", "resolved", "blocked", "failed"]),
  waitedMs: z.number().describe("Zero for one that was answered at once."),
});

export const recentQueriesSchema = z.object({
  isKept: z.boolean(),
  isBarred: z.boolean().describe("The settings have switched the list off, so this API cannot."),
  queries: z.array(query).readonly().describe("The newest first, and a thousand at most."),
});

export const keepingSchema = z.strictObject({ isKept: z.boolean() });

export const eventSchema = z.object({
  changed: z
    .array(z.enum(["overview", "names", "activity"]))
    .readonly()
    .describe("overview: /status, /trust. activity: /statistics, /queries. names: all the rest."),
});

export const problemSchema = z.object({ error: z.string().describe("What to tell the user.") });

export type Statistics = z.output<typeof statisticsSchema>;
export type RecentQueries = z.output<typeof recentQueriesSchema>;
export type Change = z.output<typeof eventSchema>["changed"][number];
