/** Devices, services and their records. Every string in these may be a device's own choice. */
import * as z from "zod";

const source = z.enum(["router", "static", "srp", "dhcp", "mdns"]);
const strings = z.array(z.string()).readonly();
const visibleTo = strings.describe("Those of this router's links that are answered with it.");
const secondsLeft = z.int().nullable().describe("Null for what does not expire.");

export const deviceSchema = z.object({
  id: z.string().describe("Its MAC address, or else its first IP address."),
  name: z.string().describe("The first of its names or, if it has none, of its addresses."),
  names: strings,
  addresses: strings,
  link: z.string().nullable(),
  sources: z.array(z.enum([...source.options, "neighbour"])).readonly(),
  mac: z.string().nullable(),
  lease: z.object({ hostName: z.string().nullable(), secondsLeft }).nullable(),
  visibleTo,
  givenName: z.string().nullable().describe("The name given by the settings or by this API."),
  reservedAddress: z.string().nullable(),
  isAdjusted: z.boolean().describe("It has been named or given an address by this API."),
  hostLabel: z.string().nullable().describe("What it would be published as."),
  isPublished: z.boolean(),
  cannotReserve: z.string().nullable().describe("Why it can have no reserved address."),
  cannotPublish: z.string().nullable().describe("Why it can have no public name."),
});

export const deviceChangeSchema = z
  .strictObject({
    name: z.string().nullable().optional().describe("Letters, digits and hyphens."),
    address: z.string().nullable().optional().describe("An IPv4 address on its link."),
  })
  .describe("What is left out stays as it is. Null goes back to what the settings say.");

export const serviceSchema = z.object({
  id: z.string().describe("Its full name."),
  name: z.string(),
  type: z.string().describe("Such as _ipp._tcp."),
  kind: z.string().describe("The type in plain words, such as Printer."),
  host: z.string(),
  port: z.int(),
  addresses: strings,
  txt: strings,
  link: z.string().nullable(),
  source,
  secondsLeft,
  visibleTo,
});

export const recordSchema = z.object({
  name: z.string(),
  type: z.string(),
  data: z.string().describe("As in a zone file."),
  source,
  link: z.string().nullable(),
  secondsLeft,
  visibleTo,
});

export const registrationSchema = z.object({
  name: z.string().describe("A host or a service that an SRP key holds."),
  host: z.string(),
  link: z.string().nullable(),
  isActive: z.boolean().describe("False once its lease has ended, and only the name is kept."),
  secondsLeft: z.int().describe("Of its lease or, after that, of its key's hold on the name."),
});

const claimant = z.object({
  source,
  link: z.string().nullable(),
  addresses: strings,
  foundAs: z.string().nullable().describe("The name that does lead to it."),
});

export const conflictSchema = z.object({
  name: z.string(),
  owner: claimant.nullable().describe("Null for a name that is reserved."),
  others: z.array(claimant).readonly(),
});

export const visibilitySchema = z.object({
  links: z
    .array(z.object({ name: z.string(), role: z.enum(["home", "guest"]) }))
    .readonly()
    .describe("All that can be granted, other routers' too."),
  viewers: z
    .array(
      z.object({
        link: z.string(),
        role: z.enum(["home", "guest"]),
        sees: strings.describe("Grants such as iot0, iot0/_ipp._tcp, * or */_ipp._tcp."),
        isAdjusted: z.boolean().describe("These grants stand in for the settings' own."),
        reach: z
          .record(z.string(), z.union([z.literal("all"), strings]))
          .describe("What that comes to for each link: everything, or the services of some types."),
      }),
    )
    .readonly()
    .describe("This router's links. `*` is every home link, and a home link always sees itself."),
});

export const grantsSchema = z.strictObject({ sees: z.array(z.string()).max(256) });

export const adjustmentSchema = z.object({
  id: z.string(),
  summary: z.string(),
  settings: z.string().describe("The same change, in TOML for the settings file."),
});

export type Device = z.output<typeof deviceSchema>;
export type DeviceChange = z.output<typeof deviceChangeSchema>;
export type Service = z.output<typeof serviceSchema>;
export type NameRecord = z.output<typeof recordSchema>;
export type Registration = z.output<typeof registrationSchema>;
export type Conflict = z.output<typeof conflictSchema>;
export type Visibility = z.output<typeof visibilitySchema>;
export type Adjustment = z.output<typeof adjustmentSchema>;
