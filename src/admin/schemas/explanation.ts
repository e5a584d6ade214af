/** How a query is routed, and why it is or is not answered. */
import * as z from "zod";

const text = z.string();
const optionalText = z.string().nullable();

export const explainRequestSchema = z.strictObject({
  name: text.describe("A name or an address. A single label is in the home domain."),
  type: text.optional().describe("Absent to go by the name."),
  from: text.optional().describe("A link. Absent for the router itself."),
});

const claim = z.object({
  type: text,
  data: text,
  source: text,
  link: optionalText,
  owns: z.boolean(),
  verdict: text.describe("Such as shown, lost, hidden or unusable."),
  why: optionalText,
  advice: optionalText,
  grant: optionalText.describe("The narrowest that would show a hidden record."),
});

const step = z.object({
  name: text,
  route: z.object({ kind: text, zone: optionalText, text }),
  claims: z.array(claim).readonly(),
});

export const explanationSchema = z
  .object({
    name: text,
    type: text,
    from: optionalText,
    answered: z.boolean(),
    steps: z.array(step).readonly().describe("One for the name, and one for each alias."),
    reasons: z.array(z.object({ id: text, text, advice: optionalText })).readonly(),
    answer: z.object({ rcode: text, records: z.array(text).readonly(), authentic: z.boolean() }),
  })
  .describe("All that `hearth explain --json` prints.");

export type Explanation = z.output<typeof explanationSchema>;
