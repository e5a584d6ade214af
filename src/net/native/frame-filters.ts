/** Classic BPF, so that the kernel keeps the traffic that a router forwards from waking the daemon. */
import { ECHO_IDENTIFIER } from "../../ip/echoes.js";
import { Icmpv6, IPV6_HEADER_BYTES, NEXT_HEADER } from "../../ip/icmpv6.js";
import { PROTOCOL_UDP } from "../../ip/udp.js";

/** A field of one or two bytes, and the value that it must have. */
type Test = readonly [offset: number, bytes: 1 | 2, value: number];

const OPCODES = { load: { 1: 0x30, 2: 0x28 }, jumpIfEqual: 0x15, keep: 0x06 } as const;

const icmp = (type: number): Test[] => [
  [6, 1, NEXT_HEADER.icmp],
  [IPV6_HEADER_BYTES, 1, type],
];
const TO_A_GROUP: Test = [24, 1, 0xff];
const FROM_NOBODY: Test = [8, 2, 0];

const mld = (type: number): Test[] => [
  [6, 1, NEXT_HEADER.hopByHop],
  TO_A_GROUP,
  [IPV6_HEADER_BYTES + 8, 1, type],
];

export const FILTERS = {
  ipv4: anyOf(),
  "dhcp-replies": anyOf([
    [0, 1, 0x45],
    [9, 1, PROTOCOL_UDP],
    [22, 2, 68],
  ]),
  "dhcpv6-replies": anyOf([
    [6, 1, PROTOCOL_UDP],
    [IPV6_HEADER_BYTES + 2, 2, 546],
  ]),
  /** Replies. */
  arp: anyOf([[6, 2, 2]]),
  ipv6: anyOf(
    icmp(Icmpv6.routerSolicitation),
    icmp(Icmpv6.routerAdvertisement),
    [...icmp(Icmpv6.neighbourSolicitation), FROM_NOBODY],
    [...icmp(Icmpv6.neighbourAdvertisement), TO_A_GROUP],
    [...icmp(Icmpv6.echoReply), [IPV6_HEADER_BYTES + 4, 2, ECHO_IDENTIFIER]],
    mld(Icmpv6.listenerReport),
    mld(Icmpv6.oldListenerReport),
  ),
};

/** A program that keeps a packet if it passes all the tests of any one rule. */
function anyOf(...rules: (readonly Test[])[]): Buffer {
  const steps = rules.flatMap((tests) => [
    ...tests.flatMap(([offset, bytes, value], index) => [
      instruction(OPCODES.load[bytes], offset),
      instruction(OPCODES.jumpIfEqual, value, 2 * (tests.length - index) - 1),
    ]),
    instruction(OPCODES.keep, 0xffff),
  ]);
  return Buffer.concat([...steps, instruction(OPCODES.keep, 0)]);
}

function instruction(opcode: number, operand: number, skipIfNot = 0): Buffer {
  return Buffer.from(Uint32Array.of(opcode | (skipIfNot << 24), operand).buffer);
}
