/** Each record type's fields, declared once. Its wire, text and canonical forms all follow. */
import { struct } from "./field.js";
import {
  amtRelay,
  compressedInMulticast,
  compressedName,
  exactName,
  ipsecGateway,
  ipv4,
  ipv6,
  name,
} from "./hosts.js";
import { location } from "./location.js";
import {
  algorithm,
  certificateType,
  duration,
  notifyScheme,
  recordType,
  time,
  u16,
  u32,
  u48,
  u8,
} from "./numbers.js";
import { serviceParameters } from "./service-binding.js";
import {
  base64,
  characterString,
  characterStrings,
  eui,
  hashedName,
  hex,
  longString,
  optionalBase64,
  propertyTag,
  salt,
  sizedBase64,
} from "./strings.js";
import { typeBitmap } from "./type-bitmap.js";

const pointer = struct({ target: compressedName });
const rankedHost = struct({ preference: u16, target: name });
const text = struct({ strings: characterStrings });
const blob = struct({ content: base64 });
const key = struct({ flags: u16, protocol: u8, algorithm, publicKey: optionalBase64 });
const digestOfKey = struct({ keyTag: u16, algorithm, digestType: u8, digest: hex });
const association = struct({ usage: u8, selector: u8, matchingType: u8, association: hex });
const binding = struct({ priority: u16, target: exactName, parameters: serviceParameters });
const hashing = { hashAlgorithm: u8, flags: u8, iterations: u16, salt };
const signature = struct({
  typeCovered: recordType,
  algorithm,
  labels: u8,
  originalTtl: u32,
  expiration: time,
  inception: time,
  keyTag: u16,
  signer: name,
  signature: base64,
});

export const LAYOUTS = {
  // Hosts and zones
  A: struct({ address: ipv4 }),
  AAAA: struct({ address: ipv6 }),
  NS: pointer,
  CNAME: pointer,
  DNAME: struct({ target: name }),
  PTR: pointer,
  SOA: struct({
    primary: compressedName,
    mailbox: compressedName,
    serial: u32,
    refresh: duration,
    retry: duration,
    expire: duration,
    minimum: duration,
  }),
  CSYNC: struct({ serial: u32, flags: u16, types: typeBitmap }),
  ZONEMD: struct({ serial: u32, scheme: u8, hashAlgorithm: u8, digest: hex }),
  DSYNC: struct({ notifiedType: recordType, scheme: notifyScheme, port: u16, target: exactName }),

  // Services
  SRV: struct({ priority: u16, weight: u16, port: u16, target: compressedInMulticast(name) }),
  MX: struct({ preference: u16, target: compressedName }),
  SVCB: binding,
  HTTPS: binding,
  URI: struct({ priority: u16, weight: u16, uri: longString }),
  NAPTR: struct({
    order: u16,
    preference: u16,
    flags: characterString,
    services: characterString,
    regexp: characterString,
    replacement: name,
  }),
  AFSDB: struct({ subtype: u16, target: name }),
  KX: rankedHost,
  AMTRELAY: struct({ precedence: u8, relay: amtRelay }),

  // Descriptions
  TXT: text,
  SPF: text,
  AVC: text,
  RESINFO: text,
  WALLET: text,
  HINFO: struct({ cpu: characterString, os: characterString }),
  RP: struct({ mailbox: name, text: name }),
  LOC: location,
  EUI48: struct({ identifier: eui(6) }),
  EUI64: struct({ identifier: eui(8) }),
  DHCID: blob,
  HHIT: blob,
  BRID: blob,

  // DNSSEC and signed messages
  DNSKEY: key,
  CDNSKEY: key,
  KEY: key,
  DS: digestOfKey,
  CDS: digestOfKey,
  DLV: digestOfKey,
  RRSIG: signature,
  SIG: signature,
  NSEC: struct({ next: compressedInMulticast(exactName), types: typeBitmap }),
  NSEC3: struct({ ...hashing, next: hashedName, types: typeBitmap }),
  NSEC3PARAM: struct(hashing),
  TSIG: struct({
    algorithm: name,
    timeSigned: u48,
    fudge: u16,
    mac: sizedBase64,
    originalId: u16,
    error: u16,
    other: sizedBase64,
  }),
  TKEY: struct({
    algorithm: name,
    inception: u32,
    expiration: u32,
    mode: u16,
    error: u16,
    key: sizedBase64,
    other: sizedBase64,
  }),

  // Other people's keys
  TLSA: association,
  SMIMEA: association,
  SSHFP: struct({ algorithm: u8, fingerprintType: u8, fingerprint: hex }),
  CERT: struct({ certificateType, keyTag: u16, algorithm, certificate: base64 }),
  CAA: struct({ flags: u8, tag: propertyTag, value: longString }),
  IPSECKEY: struct({ precedence: u8, gateway: ipsecGateway, publicKey: optionalBase64 }),
  OPENPGPKEY: blob,

  // Retired, but their names may arrive compressed and must be expanded (RFC 3597 §4)
  MD: pointer,
  MF: pointer,
  MB: pointer,
  MG: pointer,
  MR: pointer,
  MINFO: struct({ mailbox: compressedName, errorMailbox: compressedName }),
  RT: rankedHost,
  PX: struct({ preference: u16, rfc822: name, x400: name }),
};
