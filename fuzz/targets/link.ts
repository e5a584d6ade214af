import { Address } from "../../src/core/address.js";
import { fromByteString, toByteString } from "../../src/core/bytes.js";
import { encodeOffer, readKeyOption, readOffer } from "../../src/delegation/offer.js";
import { decodeDhcp, encodeDhcp } from "../../src/dhcp/message.js";
import { readRequest } from "../../src/dhcp/request.js";
import { decodeV6, encodeV6 } from "../../src/dhcp/v6-message.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { flowOf } from "../../src/esp/flow.js";
import { arpRequest, arpSender } from "../../src/ip/arp.js";
import { encodeIcmpv6 } from "../../src/ip/icmpv6.js";
import { udpPacket, udpPayload } from "../../src/ip/udp.js";
import { readPacket } from "../../src/ndp/hearing.js";
import { attribute, attributesOf } from "../../src/net/native/netlink.js";
import { hex, roundTrip, type Targets } from "../target.js";

const [HOST, ROUTER] = [Address.of("192.0.2.9"), Address.of("fe80::1")];
const ZEROS = (count: number): string => "00".repeat(count);

const DISCOVER = hex(
  `01010600 12345678 ${ZEROS(20)} 020000000001 ${ZEROS(202)} 63825363` +
    "350101 3d0701020000000001 0c026869 3204c0000209 370301030f 51070500000268 6900 390205dc ff",
);
const V6_REPLY = hex("07000001 0018 0003 016100 0091 0003 016200 0092 0005 0001 016300");
const ICMPV6 = [
  "85000000 00000000 0101020000000001",
  `86000000 40c00708 ${ZEROS(8)} 05010000000005dc 030440c0 ${ZEROS(12)} 20010db8 ${ZEROS(12)}`,
  `87000000 00000000 20010db8 ${ZEROS(12)}`,
  `8f000000 00000001 04000000 ff020000000000000000 0001ff000001`,
].map(hex);

/** The fuzzer cannot guess a checksum, so its bytes are put in a packet that has the right one. */
function inPacket(message: Buffer, hopLimit = 255): Buffer {
  return encodeIcmpv6({ source: ROUTER, destination: ROUTER, hopLimit, message });
}

const packets = (): Buffer[] => [
  ...[HOST, ROUTER].map((address) =>
    udpPacket({ address, port: 68 }, { address, port: 67 }, hex("0102")),
  ),
  ...ICMPV6.map((message) => inPacket(message)),
];

export const targets: Targets = {
  dhcp4: {
    seeds: () => [DISCOVER],
    read: roundTrip(
      (input) => (readRequest(input), decodeDhcp(input)),
      (message) => encodeDhcp(message, 0xffff),
    ),
  },
  dhcp6: {
    seeds: () => [V6_REPLY],
    read: roundTrip(
      (input) => decodeV6(toByteString(input)),
      (message) => fromByteString(encodeV6({ ...message, options: message.allOptions })),
    ),
  },
  offer: {
    seeds: () => [V6_REPLY],
    read: roundTrip(
      (input) => {
        const options = decodeV6(toByteString(input))?.allOptions;
        options?.forEach(([, value]) => readKeyOption(value));
        return options && readOffer(options, CODE_POINTS);
      },
      (offer) =>
        fromByteString(
          encodeV6({ type: 7, header: "\0\0\0", options: encodeOffer(offer, CODE_POINTS) }),
        ),
    ),
  },
  icmpv6: {
    seeds: () => ICMPV6,
    read: (input) =>
      input.length < 4
        ? undefined
        : (readPacket(inPacket(input)) ?? readPacket(inPacket(input, 1))),
  },
  frame: {
    seeds: () => [...packets(), arpRequest({ mac: "\x02\0\0\0\0\x01", address: HOST }, HOST)],
    read: (input) => [readPacket(input), udpPayload(input), arpSender(input)].find(Boolean),
  },
  flow: { seeds: packets, read: flowOf },
  netlink: {
    seeds: () => [Buffer.concat([attribute(3, hex("6c6f00")), attribute(4, hex("dc050000"))])],
    read: roundTrip(attributesOf, (attributes) =>
      Buffer.concat([...attributes].map(([type, value]) => attribute(type, value))),
    ),
  },
};
