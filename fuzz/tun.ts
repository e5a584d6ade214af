// Puts native/tun.c through good and bad calls, for a build with sanitizers. See docs/fuzzing.md.
import { equal, ok } from "node:assert";
import { execFileSync } from "node:child_process";
import { randomBytes, randomInt } from "node:crypto";
import { constants } from "node:os";
import { Address } from "../src/core/address.js";
import { udpPacket } from "../src/ip/udp.js";
import * as native from "../src/net/native/addon.js";
import { netlinkInterfaces } from "../src/net/native/interfaces.js";
import { quit } from "./tools.js";

const { BATCH_SLOTS, PAYLOAD_BYTES, SLOT, SLOT_BYTES } = native;
const { EBADF, EBUSY, EINVAL } = constants.errno;
const ROUNDS = 200;

const addon = native.loadAddon() ?? quit("The addon is missing. Run: node native/build.js");
const links = netlinkInterfaces(addon).read();
if (links.some(({ up }) => up)) quit("Run this in a new network namespace: unshare -Urn");

const nameOf = (text: string): Buffer => Buffer.from(text.padEnd(16, "\0"));
const ip = (command: string): unknown => execFileSync("ip", command.split(" "), { env: {} });
const batch = Buffer.alloc(BATCH_SLOTS * SLOT_BYTES);
const fd = native.check(addon.openTun(nameOf("fuzz%d")));

equal(addon.openTun(nameOf("fuzz0")), -EBUSY);
equal(addon.close(native.check(addon.openTun(nameOf("x".repeat(16))))), 0);
for (const wrong of [undefined, 7, "text", {}, Buffer.alloc(0), Buffer.alloc(15)] as Buffer[]) {
  equal(addon.openTun(wrong), -EINVAL);
  equal(addon.readPackets(fd, wrong), -EINVAL);
  ok(addon.writePacket(fd, wrong) < 0);
}
equal(addon.readPackets(fd, batch.subarray(1)), -EINVAL);
equal(addon.readPackets(-1, batch), -EBADF);

// The kernel sends these back out by the same interface, some of them too long for a slot.
ip("link set fuzz0 up mtu 65535");
ip("address add 192.0.2.1/24 dev fuzz0");
execFileSync("sh", ["-c", "echo 1 > /proc/sys/net/ipv4/ip_forward"], { env: {} });
const from = { address: Address.of("192.0.2.2"), port: 9 };
const to = { address: Address.of("192.0.2.3"), port: 9 };
let [packets, cut] = [0, 0];
for (let round = 0; round < ROUNDS; round++) {
  for (let count = randomInt(3 * BATCH_SLOTS); count > 0; count--) {
    addon.writePacket(fd, randomBytes(randomInt(100)));
    equal(
      addon.writePacket(fd, udpPacket(from, to, Buffer.alloc(randomInt(2 * PAYLOAD_BYTES)))),
      0,
    );
  }
  for (let count; (count = native.check(addon.readPackets(fd, batch))) > 0; packets += count) {
    for (let slot = 0; slot < count; slot++) {
      const length = batch.readUInt32LE(slot * SLOT_BYTES + SLOT.length);
      ok(length <= PAYLOAD_BYTES);
      if (length === PAYLOAD_BYTES) cut++;
    }
  }
}
ok(cut > 0 && packets > cut);

ip("link delete fuzz0");
ok(addon.readPackets(fd, batch) < 0);
equal(addon.close(fd), 0);
console.log(`tun: ${packets} packets were read, and ${cut} of them filled a slot`);
