import { createHash, createPrivateKey, createPublicKey, sign, X509Certificate } from "node:crypto";
import type { Credentials } from "../../src/config/credentials.js";

const hex = (text: string) => Buffer.from(text, "hex");

function der(tag: number, ...parts: Buffer[]) {
  const { length } = Buffer.concat(parts);
  const size =
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length];
  return Buffer.concat([Buffer.from([tag, ...size]), ...parts]);
}

const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
const nameOf = (name: string) =>
  sequence(der(0x31, sequence(hex("0603550403"), der(0x0c, Buffer.from(name)))));

const ED25519 = hex("300506032b6570");
const VERSION_AND_SERIAL = hex("a003020102020101");
const FOR_EVER = sequence(
  der(0x17, Buffer.from("700101000000Z")),
  der(0x18, Buffer.from("99991231235959Z")),
);

/** What `HomeConfig.credentials` needs for consensus. The name alone decides the key, so a run replays. */
export function simCredentials(name: string, seed = name): Credentials & { method: "consensus" } {
  return {
    method: "consensus",
    identity: simIdentity(name, createHash("sha256").update(seed).digest("hex")),
  };
}

/** @param secret 32 bytes, in hex. */
export function simIdentity(name: string, secret: string) {
  const pkcs8 = hex(`302e020100300506032b657004220420${secret}`);
  const key = createPrivateKey({ key: pkcs8, format: "der", type: "pkcs8" });
  const spki = createPublicKey(key).export({ type: "spki", format: "der" });
  const signed = sequence(VERSION_AND_SERIAL, ED25519, nameOf(name), FOR_EVER, nameOf(name), spki);
  const whole = sequence(signed, ED25519, der(0x03, hex("00"), sign(null, signed, key)));
  const certificate = new X509Certificate(whole).toString();
  return { certificate, key: key.export({ type: "pkcs8", format: "pem" }).toString() };
}

/** For `hncp.trusted`, which pairs simulated routers from the start. */
export function simFingerprint(name: string, seed = name) {
  const { raw } = new X509Certificate(simCredentials(name, seed).identity.certificate);
  return createHash("sha256").update(raw).digest("hex");
}
