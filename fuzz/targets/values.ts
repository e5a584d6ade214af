import * as awayNames from "../../src/config/away-names.js";
import * as away from "../../src/config/away-values.js";
import { parseDhcpOption } from "../../src/config/dhcp-options.js";
import * as dhcp from "../../src/config/dhcp-values.js";
import { parseSharedKey } from "../../src/config/hncp-schema.js";
import * as profile from "../../src/config/profile-values.js";
import { parseServerName } from "../../src/config/public-schema.js";
import * as outside from "../../src/config/public-values.js";
import * as secondary from "../../src/config/secondary-schema.js";
import * as service from "../../src/config/service-values.js";
import * as general from "../../src/config/values.js";
import { Address } from "../../src/core/address.js";
import { formatEndpoint, parseEndpoint } from "../../src/core/endpoint.js";
import { TextError } from "../../src/core/errors.js";
import { Prefix } from "../../src/core/prefix.js";
import { parseKey } from "../../src/delegation/client-key.js";
import { parseFingerprint } from "../../src/x509/fingerprint.js";
import { accepts, roundTrip, type Targets } from "../target.js";

const OTHERS = { parseKey, parseFingerprint, parseSharedKey, parseServerName };

/** Each reads one value of a setting or a flag. */
const PARSERS = [away, dhcp, profile, outside, service, general, awayNames, secondary, OTHERS]
  .flatMap((module) => Object.entries<unknown>(module))
  .filter(([name]) => name.startsWith("parse"))
  .map(([, parse]) => parse as (text: string) => unknown);

const VALUES = [
  ...["attic", "Hall Lamp", "home.example", "*.home.arpa", "_ipp._tcp:631", "key=value", "12h"],
  ...["192.0.2.10-192.0.2.99", "2001:db8::/48", "fe80::1%lan0", "02:00:00:00:00:01", "80-90"],
  ...["tls://192.0.2.1#dns.example", "https://dns.example/dns-query", "257 3 15 AAAA"],
];

function readByAny(input: Buffer): unknown {
  const takers = PARSERS.filter((parse) =>
    accepts({ refusals: [TextError], read: () => parse(input.toString()) }, input),
  );
  return takers[0];
}

export const targets: Targets = {
  address: {
    seeds: () => ["192.0.2.1", "2001:db8::1", "::ffff:192.0.2.1"],
    read: roundTrip((input) => Address.parse(input.toString()), String),
  },
  prefix: {
    seeds: () => ["192.0.2.0/24", "2001:db8::/32"],
    read: roundTrip((input) => Prefix.parse(input.toString()), String),
  },
  endpoint: {
    seeds: () => ["192.0.2.1:53", "[fe80::1%lan0]:853"],
    read: roundTrip((input) => parseEndpoint(input.toString(), 53), formatEndpoint),
  },
  value: { seeds: () => VALUES, read: readByAny },
  upstream: {
    seeds: () => VALUES,
    refusals: [TextError],
    read: roundTrip((input) => general.parseServer(input.toString()), general.formatServer),
  },
  option: {
    seeds: () => ["ntp-server=192.0.2.1", "43=01:02", "26=1500", "121=10.0.0.0/8 via 192.0.2.1"],
    refusals: [TextError],
    read(input) {
      const [key = "", ...values] = input.toString().split("=");
      const typed = values.map((value) => (/^\d+$/.test(value) ? Number(value) : value));
      return parseDhcpOption(key, typed.length === 1 ? typed[0] : typed);
    },
  },
};
