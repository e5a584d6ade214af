/** The numbers of the DNS, and their mnemonics, from the IANA registries. */

// prettier-ignore
const TYPE_CODES = {
  A: 1, NS: 2, MD: 3, MF: 4, CNAME: 5, SOA: 6, MB: 7, MG: 8, MR: 9, NULL: 10, WKS: 11, PTR: 12,
  HINFO: 13, MINFO: 14, MX: 15, TXT: 16, RP: 17, AFSDB: 18, X25: 19, ISDN: 20, RT: 21, NSAP: 22,
  "NSAP-PTR": 23, SIG: 24, KEY: 25, PX: 26, GPOS: 27, AAAA: 28, LOC: 29, NXT: 30, EID: 31,
  NIMLOC: 32, SRV: 33, ATMA: 34, NAPTR: 35, KX: 36, CERT: 37, A6: 38, DNAME: 39, SINK: 40, OPT: 41,
  APL: 42, DS: 43, SSHFP: 44, IPSECKEY: 45, RRSIG: 46, NSEC: 47, DNSKEY: 48, DHCID: 49, NSEC3: 50,
  NSEC3PARAM: 51, TLSA: 52, SMIMEA: 53, HIP: 55, NINFO: 56, RKEY: 57, TALINK: 58, CDS: 59,
  CDNSKEY: 60, OPENPGPKEY: 61, CSYNC: 62, ZONEMD: 63, SVCB: 64, HTTPS: 65, DSYNC: 66, HHIT: 67,
  BRID: 68, SPF: 99, NID: 104, L32: 105, L64: 106, LP: 107, EUI48: 108, EUI64: 109, NXNAME: 128,
  TKEY: 249, TSIG: 250, IXFR: 251, AXFR: 252, MAILB: 253, MAILA: 254, ANY: 255, URI: 256, CAA: 257,
  AVC: 258, DOA: 259, AMTRELAY: 260, RESINFO: 261, WALLET: 262, TA: 32768, DLV: 32769,
} as const;

/** A type by its mnemonic or, only if it has none, by its number (RFC 3597 §5). */
export type RecordType = keyof typeof TYPE_CODES | `TYPE${number}`;

const CODES_BY_TYPE = new Map<string, number>(Object.entries(TYPE_CODES));
const TYPES_BY_CODE = new Map([...CODES_BY_TYPE].map(([type, code]) => [code, type as RecordType]));

export function typeCode(type: RecordType): number {
  return CODES_BY_TYPE.get(type) ?? Number(type.slice("TYPE".length));
}

export function typeOfCode(code: number): RecordType {
  return TYPES_BY_CODE.get(code) ?? `TYPE${code}`;
}

export function parseType(text: string): RecordType | undefined {
  const code = CODES_BY_TYPE.get(text.toUpperCase()) ?? Number(/^TYPE(\d{1,5})$/i.exec(text)?.[1]);
  return code <= 0xffff ? typeOfCode(code) : undefined;
}

/** Whether the type belongs to a question or a message, and never to a zone (RFC 6895 §3.1). */
export function isMetaType(type: RecordType): boolean {
  const code = typeCode(type);
  return code === 0 || type === "OPT" || (code >= 128 && code <= 255);
}

export const Class = { IN: 1, CH: 3, HS: 4, NONE: 254, ANY: 255 } as const;

export function parseClass(text: string): number | undefined {
  const named = Object.entries(Class).find(([name]) => name === text.toUpperCase());
  const code = named?.[1] ?? Number(/^CLASS(\d{1,5})$/i.exec(text)?.[1]);
  return code <= 0xffff ? code : undefined;
}

export function formatClass(code: number): string {
  return Object.entries(Class).find(([, known]) => known === code)?.[0] ?? `CLASS${code}`;
}

export const Opcode = { QUERY: 0, NOTIFY: 4, UPDATE: 5, DSO: 6 } as const;

export const Rcode = {
  NOERROR: 0,
  FORMERR: 1,
  SERVFAIL: 2,
  NXDOMAIN: 3,
  NOTIMP: 4,
  REFUSED: 5,
  YXDOMAIN: 6,
  YXRRSET: 7,
  NXRRSET: 8,
  NOTAUTH: 9,
  NOTZONE: 10,
  DSOTYPENI: 11,
  BADVERS: 16,
  BADCOOKIE: 23,
} as const;

export function formatRcode(code: number): string {
  return Object.entries(Rcode).find(([, known]) => known === code)?.[0] ?? `RCODE${code}`;
}

export const OptionCode = {
  CLIENT_SUBNET: 8,
  COOKIE: 10,
  TCP_KEEPALIVE: 11,
  PADDING: 12,
  EXTENDED_ERROR: 15,
} as const;

export const DNS_PORT = 53;
export const DNS_TLS_PORT = 853;
