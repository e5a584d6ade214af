import { searchDomains, systemResolvers } from "../../src/config/system-resolvers.js";
import { Address } from "../../src/core/address.js";
import { codeOf } from "../../src/core/errors.js";
import { Deframer, frame } from "../../src/dns/framing.js";
import { Name } from "../../src/dns/name.js";
import type { Places } from "../../src/fellows/places.js";
import { bodyOf, registrationFrom } from "../../src/fellows/registration-wire.js";
import { jsonIn } from "../../src/mesh/line.js";
import type { Batch } from "../../src/mesh/replication.js";
import { type Addon, SLOT } from "../../src/net/native/addon.js";
import { netlinkInterfaces } from "../../src/net/native/interfaces.js";
import { NativeLinkLayer } from "../../src/net/native/link-layer.js";
import type { NativeUdp } from "../../src/net/native/udp.js";
import { readRoutes, waysAmong } from "../../src/net/native/ways.js";
import { without } from "../../src/net/resolv-conf.js";
import { queryIn } from "../../src/routing/doh.js";
import { hex, roundTrip, seedLines, type Targets } from "../target.js";

const PLACES = {
  domain: Name.parse("home.arpa"),
  exported: (link) => link,
  imported: (place) => place,
} as Places;

function registrationSeeds(): string[] {
  return seedLines("frames.txt")
    .flatMap((line) => line.replaceAll("STAMP", "0".repeat(20)).split("\t"))
    .map((text) => (JSON.parse(text) as [string, number, Partial<Batch>?])[2] ?? {})
    .flatMap(({ ledger, versions = [] }) => (ledger === "registrations" ? versions : []))
    .map(({ body }) => JSON.stringify(body));
}

/** In place of the kernel: it answers each request with the input. */
export function answering(input: Buffer): Addon {
  let isAsked = false;
  const calls: Partial<Addon> = {
    socket: () => 0,
    close: () => 0,
    send: () => Number((isAsked = true)),
    receive(_, batch) {
      if (!isAsked) return 0;
      isAsked = false;
      batch.writeUInt32LE(input.copy(batch, SLOT.payload), SLOT.length);
      return 1;
    },
  };
  return calls as Addon;
}

function readTables(input: Buffer): unknown {
  const addon = answering(input);
  try {
    const links = netlinkInterfaces(addon).read();
    new NativeLinkLayer(addon, {} as NativeUdp, () => links, console).neighbours();
    const routes = readRoutes(addon);
    return ["192.0.2.9", "2001:db8::9"].flatMap((to) => waysAmong(routes, Address.of(to)))[0];
  } catch (error) {
    // The kernel's refusal, as `systemError` gives it.
    if (error instanceof Error && codeOf(error) === error.message) return undefined;
    throw error;
  }
}

/** The first byte is the size of the pieces in which the rest arrives. */
function readStream(input: Buffer): Buffer | undefined {
  const [deframer, size, messages] = [new Deframer(), 1 + (input[0] ?? 0), [] as Buffer[]];
  for (let at = 1; at < input.length; at += size) {
    deframer.push(input.subarray(at, at + size));
    for (let message; (message = deframer.next());) messages.push(frame(message));
  }
  const again = Buffer.concat(messages);
  if (!again.equals(input.subarray(1, 1 + again.length))) throw new Error("a message has changed");
  return messages[0];
}

export const targets: Targets = {
  registration: {
    seeds: registrationSeeds,
    read: roundTrip(
      (input) => registrationFrom(jsonIn(input), PLACES, 0),
      (registration) => JSON.stringify(bodyOf(registration, PLACES, 0)),
      (registration) => JSON.stringify(bodyOf(registration, PLACES, 0)),
    ),
  },
  tables: { seeds: () => [hex(seedLines("netlink.hex").join(""))], read: readTables },
  stream: { seeds: () => [hex("02 0003 010203 0000 0001 04")], read: readStream },
  doh: {
    seeds: () => ["/dns-query?dns=AAABAAABAAAAAAAAAWEAAAEAAQ", "https://a/dns-query?ct&dns=AA"],
    read(input) {
      const query = queryIn(
        { method: "GET", target: input.toString("latin1"), headers: {} },
        input,
      );
      return query instanceof Uint8Array ? query : undefined;
    },
  },
  resolv: {
    seeds: () => ["nameserver 127.0.0.53\nnameserver fe80::1%lan0 # a\nsearch home.arpa example\n"],
    read(input) {
      const read = (): string => without(input.toString(), "hearth0");
      return [...systemResolvers(read), ...searchDomains(read)][0];
    },
  },
};
