/** Stands in for TLS between routers. Nothing is encrypted: each end says what it would have proved. */
import { X509Certificate } from "node:crypto";
import { type Endpoint, endpointOn } from "../../src/core/endpoint.js";
import {
  type Admit,
  type Handshake,
  type MutualTls,
  type Proof,
  type Stream,
  WRONG_PROOF,
} from "../../src/core/network.js";
import { splitPem } from "../../src/net/tls/authorities.js";
import type { SimHost } from "./host.js";

export function listenMutualTls(host: SimHost, local: Endpoint, proof: Proof, admit: Admit) {
  return host.listenTcp(local, (stream) => acceptMutualTls(stream, local, proof, admit));
}

export function acceptMutualTls(stream: Stream, local: Endpoint, proof: Proof, admit: Admit) {
  const { address, port } = stream.peer;
  const peer = local.zone ? endpointOn(local.zone, address, port) : stream.peer;
  let close = () => stream.destroy();
  const handshake = admit(peer, () => close());
  if (handshake) close = shakeHands(Object.assign(stream, { peer }), proof, handshake);
  else close();
}

export function connectMutualTls(
  host: SimHost,
  remote: Endpoint,
  proof: Proof,
  handshake: Handshake<MutualTls>,
) {
  try {
    return shakeHands(host.connectTcp(remote), proof, handshake);
  } catch (error) {
    if (error.code !== "ENETUNREACH") throw error;
    return host.clock.after(0, () => handshake.failed("there is no route to it"));
  }
}

function shakeHands(stream: Stream, proof: Proof, handshake: Handshake<MutualTls>) {
  const ours =
    proof.kind === "shared-key"
      ? { key: Buffer.from(proof.key).toString("hex"), chain: [] }
      : { chain: splitPem(proof.identity.certificate) };
  let isSettled = false;
  const close = () => {
    isSettled = true;
    stream.destroy();
  };
  const fail = (trouble = "it closed the connection during the handshake") => {
    const isNews = !isSettled;
    close();
    if (isNews) handshake.failed(trouble);
  };
  stream.write(Buffer.from(JSON.stringify(ours)));
  stream.listen({
    data(bytes) {
      const { key, chain } = JSON.parse(bytes.toString());
      if (key !== ours.key) return fail(WRONG_PROOF);
      isSettled = true;
      handshake.ready({ stream, chain: chain.map((pem) => new X509Certificate(pem).raw) });
    },
    end: fail,
    close: fail,
    drain() {},
  });
  return close;
}
