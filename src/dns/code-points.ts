/** Numbers that IANA has never assigned. Each can be changed under `[code-points]`. */
export const CODE_POINTS = {
  /** Time Since Registered as an EDNS option, in the form that Apple has deployed. */
  "tsr-option": 65_002,
  /** Time Since Registered as a record, in the form of draft-tllq-tsr. */
  "tsr-type": 65_323,
  /** The EDNS option in which a client names a provisioning domain. */
  "pvd-option": 65_010,
  /** The number of DISCOVER's prototypes. DSO has been given it since, but only on connections. */
  "discover-opcode": 6,
  /** In HNCP's node data: what a Hearth router tells the others of itself and its links. */
  "hncp-router-tlv": 840,
  /** On a stream between two Hearth routers: a part of a message of their own. */
  "hncp-trunk-tlv": 841,
  /** The DHCPv6 options of draft-ietf-homenet-naming-architecture-dhc-options that no RFC has. */
  "public-key-option": 65_280,
  "template-option": 65_281,
  "sync-option": 65_282,
  "reverse-sync-option": 65_283,
  /** The first of eight IKEv2 notification types, for MOBIKE-X. */
  "mobike-x-notify": 41_000,
};

export type CodePoints = Readonly<typeof CODE_POINTS>;

export const FREE_OPCODES = "an opcode that is free on UDP: 3, or 6 to 15";

export function isFreeOpcode(opcode: number): boolean {
  return opcode === 3 || (Number.isInteger(opcode) && opcode >= 6 && opcode <= 15);
}
