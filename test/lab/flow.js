// Traffic for a tunnel: `echo`, or `tcp|udp|whoami ADDRESS PORT`. The first two flow until their input closes.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const [kind, address, port] = process.argv.slice(2);
let isOver = false;
if (kind === "tcp" || kind === "udp") process.stdin.resume().on("end", () => (isOver = true));

const KINDS = {
  async echo() {
    const servers = [
      createServer((peer) => peer.on("error", () => {}).pipe(peer)).listen(7),
      createServer((peer) => peer.end(peer.remoteAddress.replace("::ffff:", ""))).listen(8),
    ];
    for (const at of [7, 9]) {
      const socket = createSocket({ type: "udp6", recvBufferSize: 1 << 22 }).bind(at);
      servers.push(
        socket.on("message", (bytes, from) => socket.send(bytes, from.port, from.address)),
      );
    }
    await Promise.all(servers.map((server) => once(server, "listening")));
    console.log("ready");
  },

  whoami: () => connect(port, address).pipe(process.stdout),

  /** Prints a dot for each block that has come back. */
  async tcp() {
    const socket = connect(port, address).setNoDelay();
    const [sent, heard] = [createHash("sha256"), createHash("sha256")];
    let owed = 0;
    socket.on("data", (bytes) => (heard.update(bytes), (owed -= bytes.length)));
    while (!isOver) {
      const block = randomBytes(30_000);
      sent.update(block);
      owed += block.length;
      socket.write(block);
      while (owed > 0) await once(socket, "data");
      process.stdout.write(".");
      await sleep(10);
    }
    socket.end();
    assert.equal(heard.digest("hex"), sent.digest("hex"));
  },

  /** A thousand numbered packets a second. Prints a dot for each hundred that have come back. */
  async udp() {
    const socket = createSocket({ type: "udp4", recvBufferSize: 1 << 22 }).on("error", () => {});
    const heard = new Set();
    let [sent, stallMs, heardAt] = [0, 0, undefined];
    socket.on("message", (bytes) => {
      const now = performance.now();
      [stallMs, heardAt] = [Math.max(stallMs, now - (heardAt ?? now)), now];
      if (heard.add(bytes.readUInt32BE()).size % 100 === 0) process.stdout.write(".");
    });
    for (const start = performance.now(); !isOver; await sleep(1)) {
      while (sent < performance.now() - start) {
        const packet = Buffer.alloc(160);
        packet.writeUInt32BE(sent++);
        socket.send(packet, port, address, () => {});
      }
    }
    for (let waits = 0; heard.size < sent && waits < 200; waits++) await sleep(10);
    socket.close();
    console.log(JSON.stringify({ sent, lost: sent - heard.size, stallMs }));
  },
};
await KINDS[kind]();
