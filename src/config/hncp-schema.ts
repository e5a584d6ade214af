import * as z from "zod";
import { whole } from "./fields.js";

export interface HncpSettings {
  readonly isEnabled: boolean;
  readonly trust: "consensus" | "psk" | "pki" | "open";
  /** In every election, the router with the highest wins. */
  readonly priority: number;
  /** It keeps no registrations on its disk, and is never the primary. */
  readonly isStateless: boolean;
}

export const hncpSchema = z.strictObject({
  enabled: z.boolean().default(true),
  trust: z.enum(["consensus", "psk", "pki", "open"]).default("consensus"),
  priority: whole(1, 7).default(4),
  stateless: z.boolean().default(false),
});

export function hncpSettingsOf(table: z.output<typeof hncpSchema>): HncpSettings {
  const { enabled, trust, priority, stateless } = table;
  return { isEnabled: enabled, trust, priority, isStateless: stateless };
}
