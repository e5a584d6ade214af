/** One machine's IPsec: its sockets, and which SA each datagram is for (RFC 3948, RFC 7296 §2.21.4). */
import type { Address } from "../core/address.js";
import { Allowance } from "../core/allowance.js";
import { asBuffer, type ByteString } from "../core/bytes.js";
import type { BoundSocket, Datagram } from "../core/datagram.js";
import type { Endpoint } from "../core/endpoint.js";
import { traceOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Tunnels } from "../core/tunnels.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { Engine } from "../esp/engine.js";
import { keyOfEndpoint, type Path } from "../esp/path.js";
import { Objection } from "./body.js";
import { Exchange, IKE_PORT, Notice } from "./codes.js";
import { randomString } from "./payloads.js";
import { type Envelope, MAJOR_VERSION, NO_SPI, readEnvelope, writeInClear } from "./wire.js";

const NON_ESP_MARKER = Buffer.alloc(4);
const KEEPALIVE = Buffer.of(0xff);

/** Errors for those who have proved nothing, and whose address may be forged. */
const COMPLAINT_RATE = { total: 50, each: 5, periodMs: 1000 };

export interface Addressee {
  receive(envelope: Envelope, path: Path): void;
  close(): void;
}

export class IkeNode {
  readonly engine: Engine;
  /** By our own SPI. */
  readonly addressees = new Map<ByteString, Addressee>();
  /** Takes each IKE_SA_INIT request. Without one they are ignored. */
  onOpening?: Addressee["receive"];
  /** IKE is not spoken with an address that lies within the tunnels. ESP to it would be wrapped again without end. */
  isInner: (address: Address) => boolean = () => false;
  readonly #sockets = new Map<string, BoundSocket>();
  readonly #complaints: Allowance;

  /** @param deliver Takes each packet that has come out of a tunnel. */
  constructor(
    readonly platform: Pick<Platform, "clock" | "random" | "log">,
    private readonly tunnels: Pick<Tunnels, "bindUdp">,
    deliver: (packet: Buffer) => void,
  ) {
    this.engine = new Engine(platform, {
      send: (path, packet) => this.#send(path, packet),
      deliver,
    });
    this.#complaints = new Allowance(platform.clock, COMPLAINT_RATE);
  }

  /** Throws the system's error. */
  listen(wanted: Endpoint, interfaceName?: string): { local: Endpoint; close: Stop } {
    const receive = (datagram: Datagram): void => {
      try {
        this.#receive(datagram, local);
      } catch (error) {
        this.platform.log.error(`Cannot handle an IPsec packet: ${traceOf(error)}`);
      }
    };
    const socket = this.tunnels.bindUdp(wanted, receive, interfaceName);
    const local = { address: wanted.address, port: socket.port };
    this.#sockets.set(keyOfEndpoint(local), socket);
    const close = (): void => {
      this.#sockets.delete(keyOfEndpoint(local));
      socket.close();
    };
    return { local, close };
  }

  /** Whether its socket is still there. */
  isOpen({ local }: Path): boolean {
    return this.#sockets.has(keyOfEndpoint(local));
  }

  freeSpi(): ByteString {
    const spi = randomString(NO_SPI.length);
    return spi === NO_SPI || this.addressees.has(spi) ? this.freeSpi() : spi;
  }

  sendIke(path: Path, message: Buffer): void {
    if (this.isInner(path.remote.address)) return;
    this.#send(
      path,
      path.local.port === IKE_PORT ? message : Buffer.concat([NON_ESP_MARKER, message]),
    );
  }

  keepAlive(path: Path): void {
    this.#send(path, KEEPALIVE);
  }

  /** Responds in clear, and keeps nothing (§1.5). */
  turnAway(request: Envelope, path: Path, { payload }: Objection): void {
    if (request.isResponse) return;
    const header = { ...request, isResponse: true, isFromInitiator: !request.isFromInitiator };
    this.sendIke(path, writeInClear(header, [payload]));
  }

  /** The same, as far as there is allowance for it. */
  complain(request: Envelope, path: Path, objection: Objection): void {
    if (this.#complaints.spend({ key: path.remote.address.bytes }))
      this.turnAway(request, path, objection);
  }

  stop(): void {
    for (const addressee of this.addressees.values()) addressee.close();
    this.engine.cutOff(() => true);
    for (const socket of this.#sockets.values()) socket.close();
    this.#sockets.clear();
  }

  #send({ local, remote }: Path, bytes: Buffer): void {
    this.#sockets.get(keyOfEndpoint(local))?.send(bytes, remote);
  }

  #receive({ bytes, from }: Datagram, local: Endpoint): void {
    const [packet, path] = [asBuffer(bytes), { local, remote: from }];
    if (packet.length < NON_ESP_MARKER.length) return;
    const isMarked = local.port !== IKE_PORT;
    if (isMarked && packet.readUInt32BE() !== 0) {
      this.engine.receive(packet, path);
      return;
    }
    if (this.isInner(from.address)) return;

    const envelope = unlessMalformed(() =>
      readEnvelope(packet.subarray(isMarked ? NON_ESP_MARKER.length : 0)),
    );
    if (!envelope || envelope.version < MAJOR_VERSION) return;
    if (envelope.version > MAJOR_VERSION) {
      this.complain(envelope, path, new Objection(Notice.INVALID_MAJOR_VERSION));
      return;
    }
    if (envelope.exchange === Exchange.INIT && !envelope.isResponse)
      return this.onOpening?.(envelope, path);
    const addressee = this.addressees.get(
      envelope.isFromInitiator ? envelope.responderSpi : envelope.initiatorSpi,
    );
    if (addressee) addressee.receive(envelope, path);
    else this.complain(envelope, path, new Objection(Notice.INVALID_IKE_SPI));
  }
}
