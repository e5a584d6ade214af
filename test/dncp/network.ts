/** DNCP nodes on simulated links, with nothing between the library and the wire. */
import { fromByteString } from "../../src/core/bytes.js";
import {
  type DatagramEndpoint,
  Dncp,
  HNCP_PROFILE,
  type Profile,
  TlvSplitter,
} from "../../src/dncp.js";
import { MessageReader, nodeState } from "../../src/dncp/message.js";
import { decodeTlvs, u32 } from "../../src/dncp/tlv.js";
import { SimStream } from "../sim/stream.js";
import { SimLink, World } from "../sim/world.js";

export const NOTE = 700;
export const note = (value: string) => ({ type: NOTE, value });
export const remote = (address: string | number) => ({ address: `${address}`, port: 1 });

/** A Node State TLV with its data. */
export function stateOf(
  id: string,
  data: string,
  { sequence = 1, ageMs = 0, hash = HNCP_PROFILE.hash(data) } = {},
) {
  return nodeState({ id, sequence, originatedAt: 0, hash, data }, ageMs, data);
}

export class Node {
  dncp: Dncp;
  readonly endpoints = new Map<SimLink, DatagramEndpoint>();

  constructor(
    private readonly network: Network,
    readonly number: number,
    private readonly links: SimLink[],
    private readonly options,
  ) {
    this.start();
  }

  get endpoint() {
    return this.endpoints.get(this.links[0]);
  }

  get notes() {
    return this.dncp.nodes.flatMap(({ tlvs }) =>
      tlvs.filter(({ type }) => type === NOTE).map(({ value }) => value),
    );
  }

  start({ firstEndpoint = 1, says = `${this.number}` } = {}) {
    const { network } = this;
    const { id = network.idOf(this.number), isReadOnly, ...endpointOptions } = this.options;
    this.dncp = new Dncp(network.world, { profile: network.profile, id, isReadOnly });
    if (!isReadOnly) this.dncp.publish([note(says)]);
    for (const [index, link] of this.links.entries()) {
      const endpoint = this.dncp.attachDatagrams({
        id: firstEndpoint + index,
        multicast: (bytes) => network.carry(link, this, bytes),
        unicast: (bytes, to) => network.carry(link, this, bytes, to.address),
        ...endpointOptions,
      });
      this.endpoints.set(link, endpoint);
    }
  }

  hear(tlvs: string, from = "stranger", by: "unicast" | "multicast" = "unicast") {
    this.endpoint.receive(fromByteString(tlvs), remote(from), by);
  }
}

export class Network {
  readonly world: World;
  readonly clock;
  readonly profile: Profile;
  readonly nodes: Node[] = [];
  readonly links = new Map<string, SimLink>();
  /** Every datagram, whether or not it arrived. */
  sent = [];

  constructor(changes: Partial<Profile> = {}, seed = 1) {
    this.world = new World(seed);
    this.clock = this.world.clock;
    this.profile = { ...HNCP_PROFILE, ...changes };
  }

  idOf(number: number) {
    return u32(number) + "\0".repeat(this.profile.idBytes - 4);
  }

  link(name: string) {
    if (!this.links.has(name)) this.links.set(name, new SimLink(name));
    return this.links.get(name);
  }

  add(links: string[], options = {}) {
    const node = new Node(
      this,
      this.nodes.length + 1,
      links.map((name) => this.link(name)),
      options,
    );
    this.nodes.push(node);
    return node;
  }

  async build(...plan: string[][]) {
    const nodes = plan.map((links) => this.add(links));
    await this.clock.advance(5000);
    return nodes;
  }

  carry(link: SimLink, from: Node, bytes: Uint8Array, to?: string) {
    const at = this.clock.now();
    const message = new MessageReader(this.profile).read(decodeTlvs(bytes).tlvs, at);
    this.sent.push({ at, from: from.number, to, size: bytes.length, ...message });
    for (const node of this.nodes) {
      if (!node.endpoints.has(link) || (to ? to !== `${node.number}` : node === from)) continue;
      this.world.carry([link], from, node, () =>
        node.endpoints.get(link).receive(bytes, remote(from.number), to ? "unicast" : "multicast"),
      );
    }
  }

  /** Joins two nodes by a stream, and returns the way to close it. */
  connect(a: Node, b: Node, endpoint = 100 + a.number + b.number) {
    const streams = SimStream.pair(this.clock, undefined, undefined, () => true);
    for (const [index, { dncp }] of [a, b].entries()) {
      const [stream, splitter] = [streams[index], new TlvSplitter()];
      const session = dncp
        .attachStreams({ id: endpoint })
        .open({ address: "", write: (bytes) => stream.write(bytes) });
      stream.listen({
        data: (bytes) => session.receive(splitter.push(bytes)),
        close: () => session.close(),
      });
    }
    return () => streams[0].destroy();
  }
}
