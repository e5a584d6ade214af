/** TLS 1.3 between equals. With a shared key too it has forward secrecy: OpenSSL insists on ECDHE. */
import { constants } from "node:crypto";
import type { Socket } from "node:net";
import type { SecureContext, TLSSocket } from "node:tls";
import type { Endpoint } from "../../core/endpoint.js";
import { codeOf } from "../../core/errors.js";
import {
  type Admit,
  type Destination,
  type Handshake,
  type MutualTls,
  type Proof,
  WRONG_PROOF,
} from "../../core/network.js";
import type { Stop } from "../../core/stop.js";
import { dial, DOT_ALPN, listen, streamOf, tls } from "../tcp.js";
import { chainOf } from "./certificate-check.js";
import { ignore } from "./http.js";
import { describe, HUNG_UP } from "./verified.js";

const KEY_NAME = "hncp";

/** OpenSSL binds a shared key to SHA-256 (RFC 8446 §4.2.11). ChaCha20 is the faster on most routers. */
const CIPHERS = "TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256";

/** How each end hears that the keys differ, or that one has a key and the other a certificate. */
const MISMATCH = /BINDER|DECRYPT_ERROR|ILLEGAL_PARAMETER|HANDSHAKE_FAILURE|NO_SUITABLE_SIGNATURE/;

const contexts = new WeakMap<object, SecureContext>();

export function listenMutualTls(local: Endpoint, proof: Proof, admit: Admit): Promise<Stop> {
  return listen(local, {}, (tcp, peer) => acceptMutualTls(tcp, peer, proof, admit));
}

export function acceptMutualTls(tcp: Socket, peer: Endpoint, proof: Proof, admit: Admit): void {
  let close: Stop = () => void tcp.destroy();
  const handshake = admit(peer, () => close());
  if (handshake) close = shakeHands({ tcp, peer, proof, isServer: true }, handshake);
  else close();
}

export function connectMutualTls(
  remote: Destination,
  proof: Proof,
  handshake: Handshake<MutualTls>,
): Stop {
  return shakeHands({ tcp: dial(remote), peer: remote, proof, isServer: false }, handshake);
}

interface End {
  readonly tcp: Socket;
  readonly peer: Endpoint;
  readonly proof: Proof;
  readonly isServer: boolean;
}

function shakeHands(end: End, handshake: Handshake<MutualTls>): Stop {
  const { tcp, peer, proof, isServer } = end;
  let secured: TLSSocket | undefined;
  let isSettled = false;
  const close = (): void => {
    isSettled = true;
    (secured ?? tcp).destroy();
  };
  const fail = (trouble: string): void => {
    const isNews = !isSettled;
    close();
    if (isNews) handshake.failed(trouble);
  };
  const onError = (error: Error): void =>
    fail(MISMATCH.test(codeOf(error) ?? "") ? WRONG_PROOF : describe(error));

  try {
    secured = secure(end);
  } catch (error) {
    tcp.on("error", ignore);
    setImmediate(onError, error as Error);
    return close;
  }
  const socket = secured;
  for (const layer of [tcp, socket]) layer.on("error", onError);
  socket.on("close", () => fail(HUNG_UP));
  socket.once(isServer ? "secure" : "secureConnect", () => {
    if (isSettled) return;
    const chain = provenChain(socket, proof);
    isSettled = chain !== undefined;
    if (chain) handshake.ready({ stream: streamOf(peer, tcp, socket), chain });
    else fail(WRONG_PROOF);
  });
  return close;
}

/** @throws Error if OpenSSL will not work with our certificate. */
function secure({ tcp, proof, isServer }: End): TLSSocket {
  const psk = proof.kind === "shared-key" ? proof.key : undefined;
  const dns = proof.kind === "certificate" ? proof.dns : undefined;
  // Whose certificate is good is the caller's to say.
  const common = {
    secureContext: contextFor(proof),
    rejectUnauthorized: false,
    ALPNProtocols: dns && DOT_ALPN,
  };
  if (!isServer) {
    const pskCallback = psk && (() => ({ psk, identity: KEY_NAME }));
    return tls().connect({ ...common, socket: tcp, pskCallback, servername: dns?.serverName });
  }
  const options = { ...common, isServer, requestCert: !psk, pskCallback: psk && (() => psk) };
  return new (tls().TLSSocket)(tcp, options);
}

function contextFor(proof: Proof): SecureContext {
  const holder = proof.kind === "certificate" ? proof.identity : proof;
  const context =
    contexts.get(holder) ??
    tls().createSecureContext({
      ...(proof.kind === "certificate" && {
        cert: proof.identity.certificate,
        key: proof.identity.key,
      }),
      ca: [],
      minVersion: "TLSv1.3",
      ciphers: CIPHERS,
      // A resumed session would show no chain.
      secureOptions: constants.SSL_OP_NO_TICKET,
    });
  contexts.set(holder, context);
  return context;
}

/** A server may pass over our key and show a certificate, and a client may show none. */
function provenChain(socket: TLSSocket, { kind }: Proof): Uint8Array[] | undefined {
  // To TLS 1.3, using a shared key is resuming a session.
  if (kind === "shared-key") return socket.isSessionReused() ? [] : undefined;
  try {
    const chain = chainOf(socket).map(({ raw }) => raw);
    return chain.length > 0 ? chain : undefined;
  } catch {
    return undefined;
  }
}
