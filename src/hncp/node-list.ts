import type { ByteString } from "../core/bytes.js";
import type { DncpNode } from "../dncp/hash-tree.js";
import type { Tlv } from "../dncp/tlv.js";
import type { CodePoints } from "../dns/code-points.js";
import type { HncpNode } from "./announcement.js";
import { decodeNodeData, type Reading } from "./codec.js";

type Tlvs = readonly Tlv[];

/** DNCP's nodes as HNCP reads them. Only what has changed is read again. */
export class NodeList {
  #nodes: readonly HncpNode[] = [];
  #othersTlvs: readonly Tlvs[] = [];
  readonly #readings = new WeakMap<Tlvs, Reading>();
  readonly #translations = new WeakMap<DncpNode, HncpNode>();

  constructor(private readonly codePoints: CodePoints) {}

  get nodes(): readonly HncpNode[] {
    return this.#nodes;
  }

  get(id: ByteString): HncpNode | undefined {
    return this.#nodes.find((node) => node.id === id);
  }

  /** Gives the TLVs of each other node, if any of those have changed. */
  update(nodes: readonly DncpNode[], ownId: ByteString): readonly Tlvs[] | undefined {
    this.#nodes = nodes.map((node) => this.#translations.get(node) ?? this.#translate(node));
    const before = this.#othersTlvs;
    const now = nodes.filter(({ id }) => id !== ownId).map(({ tlvs }) => tlvs);
    this.#othersTlvs = now;
    const isSame = now.length === before.length && now.every((tlvs, at) => tlvs === before[at]);
    return isSame ? undefined : now;
  }

  #translate(node: DncpNode): HncpNode {
    const { id, tlvs, peerings } = node;
    const reading = this.#readings.get(tlvs) ?? decodeNodeData(tlvs, this.codePoints);
    const translation = { id, peerings, ...reading };
    this.#readings.set(tlvs, reading);
    this.#translations.set(node, translation);
    return translation;
  }
}
