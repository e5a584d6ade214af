/** Asks each link that Hearth serves who else would. No offer is taken up, so no lease comes of it. */
import { setTimeout as sleep } from "node:timers/promises";
import { Address } from "../core/address.js";
import { codeOf, messageOf } from "../core/errors.js";
import { type LinkLayer, NEEDS_ADDON } from "../core/link-layer.js";
import { BROADCAST_MAC, formatHex, type Mac } from "../core/mac.js";
import {
  CLIENT_PORT,
  decodeDhcp,
  encodeDhcp,
  MessageType,
  Option,
  SERVER_PORT,
} from "../dhcp/message.js";
import { udpPacket, udpPayload } from "../ip/udp.js";
import { type Finding, type Observation, problem } from "./finding.js";
import { type LiveLink, liveLinks, type Patient, tokenOf } from "./patient.js";

/**
 * The waits after each DHCPDISCOVER. dnsmasq pings an address for three seconds before it offers it.
 * A Hearth that stands by would answer a second one that came much later.
 */
const WAITS_MS = [700, 3300];

const NOBODY = { address: Address.ofNumber(0), port: CLIENT_PORT };
const EVERYONE = { address: Address.of("255.255.255.255"), port: SERVER_PORT };
const ETHERNET = 1;
const MAX_SERVERS = 16;

export async function checkDhcp(patient: Patient): Promise<Observation[]> {
  const { linkLayer } = patient.platform.network;
  const each = liveLinks(patient.layout).map(async (link): Promise<Observation[]> => {
    const running = patient.daemon?.status.links.find(({ name }) => name === link.name)?.dhcp;
    if (!(running ?? link.dhcp)) return [];
    const skip = (why: string): Observation[] => [{ skipped: `on ${link.name}, ${why}` }];
    const { mac } = link.interface;
    if (!linkLayer) return skip(NEEDS_ADDON);
    if (mac === undefined) return skip("there is no Ethernet to ask by");
    try {
      const servers = await serversOn(link, mac, linkLayer, patient);
      // Where Hearth stands by, one server is the router that it stands by for.
      const rivals = running?.standingBy && servers.length === 1 ? [] : servers;
      return [
        ...(running?.listening ? [] : portTrouble(link, linkLayer)),
        ...rivals.map((server) => rival(link.name, server)),
      ];
    } catch (error) {
      return skip(codeOf(error) === "EPERM" ? "this needs root or CAP_NET_RAW" : messageOf(error));
    }
  });
  return (await Promise.all(each)).flat();
}

async function serversOn(
  link: LiveLink,
  mac: Mac,
  linkLayer: LinkLayer,
  { platform }: Patient,
): Promise<string[]> {
  const transactionId = platform.random.below(2 ** 32);
  const discover = encodeDhcp({
    isReply: false,
    hardwareType: ETHERNET,
    mac,
    transactionId,
    wantsBroadcast: true,
    options: new Map([
      [Option.messageType, String.fromCharCode(MessageType.discover)],
      // A new client each time, which no server takes for this machine or for one that is asking again.
      [Option.clientId, `\0hearth-doctor-${tokenOf(platform)}`],
    ]),
  });

  const servers = new Set<string>();
  const socket = linkLayer.openFrames(link.interface, "dhcp-replies", (packet, from) => {
    const payload = udpPayload(packet);
    const reply = payload && decodeDhcp(payload);
    if (!reply?.isReply || reply.transactionId !== transactionId || servers.size >= MAX_SERVERS)
      return;
    const id = reply.options.get(Option.serverId);
    const address = id?.length === 4 ? new Address(id) : Address.ofNumber(packet.readUInt32BE(12));
    servers.add(`${address.toString()} (${formatHex(from)})`);
  });
  for (const waitMs of WAITS_MS) {
    socket.send(udpPacket(NOBODY, EVERYONE, discover), BROADCAST_MAC);
    await sleep(waitMs);
  }
  socket.close();
  return [...servers];
}

/** A server on this machine never sees the frames that the machine sends, but it has the port. */
function portTrouble({ name, interface: on }: LiveLink, linkLayer: LinkLayer): Observation[] {
  try {
    linkLayer.bindPort(on, SERVER_PORT, () => undefined).close();
    return [];
  } catch (error) {
    if (codeOf(error) === "EACCES")
      return [{ skipped: `this user has no right to port ${SERVER_PORT}` }];
    const summary = `Cannot serve DHCP on ${name}, port ${SERVER_PORT}: ${messageOf(error)}.`;
    return [problem("other-dhcp-server", name, summary, adviceFor(name))];
  }
}

function rival(link: string, server: string): Finding {
  const summary = `${server} also offers addresses on ${link}, and devices take whichever offer comes first.`;
  return problem("other-dhcp-server", link, summary, adviceFor(link));
}

function adviceFor(link: string): string {
  return `Switch that server's DHCP off. Or take dhcp out of [links.${link}], and have it hand out this machine as the DNS server.`;
}
