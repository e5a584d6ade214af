/** The inside of an External-Connection TLV, which is DHCP options (RFC 7788 §10.2). */
import { Address, type Family } from "../core/address.js";
import { type ByteString, fromByteString } from "../core/bytes.js";
import { decodeTlvs, encodeTlv, u16 } from "../dncp/tlv.js";
import type { Name } from "../dns/name.js";
import { unlessMalformed, WireReader } from "../dns/wire-reader.js";
import type { Connection } from "./announcement.js";

/** As in §10.2, hnetd and shncpd. The list in §13, and tcpdump, have the two the other way round. */
const DHCPV6_DATA = 37;
const DHCPV4_DATA = 38;

const V6_OPTIONS = { resolvers: 23, search: 24 };
const V4_OPTIONS = { pad: 0, resolvers: 6, search: 119, end: 255 };

/** The values of options by their code. Those with one code are joined, as in RFC 3396. */
type Options = Map<number, ByteString>;

export function encodeConnection({ resolvers, domain }: Connection): ByteString {
  const [v4 = "", v6 = ""] = [4, 6].map((family) =>
    resolvers.flatMap((each) => (each.family === family ? each.bytes : [])).join(""),
  );
  const search = domain?.wire ?? "";
  const data = (type: number, value: ByteString): ByteString => value && encodeTlv({ type, value });
  return (
    data(DHCPV6_DATA, v6Option(V6_OPTIONS.resolvers, v6) + v6Option(V6_OPTIONS.search, search)) +
    data(
      DHCPV4_DATA,
      v4 && v4Option(V4_OPTIONS.resolvers, v4) + v4Option(V4_OPTIONS.search, search),
    )
  );
}

export function decodeConnection(value: ByteString): Connection {
  const { tlvs } = decodeTlvs(fromByteString(value));
  const streams = tlvs.filter(({ type }) => type === DHCPV6_DATA || type === DHCPV4_DATA);
  // Since the types are in doubt, the content decides: a DHCPv6 option's code begins with a zero.
  const dataOf = (family: Family): WireReader => {
    const data = streams.find(({ value }) => value.startsWith("\0") === (family === 6));
    return new WireReader(fromByteString(data?.value ?? ""));
  };
  const v6 = unlessMalformed(() => readV6Options(dataOf(6)));
  const v4 = unlessMalformed(() => readV4Options(dataOf(4)));
  const resolvers = [
    ...addressesIn(v6?.get(V6_OPTIONS.resolvers), 16),
    ...addressesIn(v4?.get(V4_OPTIONS.resolvers), 4),
  ];
  const domain = firstNameIn(v6?.get(V6_OPTIONS.search)) ?? firstNameIn(v4?.get(V4_OPTIONS.search));
  return domain ? { resolvers, domain } : { resolvers };
}

function v6Option(code: number, value: ByteString): ByteString {
  return value && u16(code) + u16(value.length) + value;
}

/** A long value is cut between addresses, for readers that do not join the parts. */
function v4Option(code: number, value: ByteString): ByteString {
  return value.replace(/[^]{1,252}/g, (part) => String.fromCharCode(code, part.length) + part);
}

function readV6Options(wire: WireReader): Options {
  const options: Options = new Map();
  while (wire.remaining > 0) {
    const code = wire.u16();
    options.set(code, (options.get(code) ?? "") + wire.bytes(wire.u16()));
  }
  return options;
}

function readV4Options(wire: WireReader): Options {
  const options: Options = new Map();
  for (let code; wire.remaining > 0 && (code = wire.u8()) !== V4_OPTIONS.end;) {
    if (code !== V4_OPTIONS.pad)
      options.set(code, (options.get(code) ?? "") + wire.bytes(wire.u8()));
  }
  return options;
}

function addressesIn(list: ByteString = "", size: number): Address[] {
  const wire = new WireReader(fromByteString(list));
  return unlessMalformed(() => wire.repeat(() => new Address(wire.bytes(size)))) ?? [];
}

function firstNameIn(list: ByteString = ""): Name | undefined {
  return list === ""
    ? undefined
    : unlessMalformed(() => new WireReader(fromByteString(list)).name());
}
