/** Both kinds of real socket, on loopback. The lab covers multicast and changing interfaces. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { BATCH_SLOTS, loadAddon, SLOT_BYTES } from "../../src/net/native/addon.js";
import { dump, TABLES } from "../../src/net/native/netlink.js";
import { findPortHolder } from "../../src/net/port-holder.js";
import { systemPlatform } from "../../src/net/system.js";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT, run } from "../support/process.js";

const lackingAddon = loadAddon() ? undefined : "the native addon is not built";
const ignore = () => {};

for (const sockets of ["native", "portable"]) {
  describeIfAvailable(`${sockets} sockets`, sockets === "native" ? lackingAddon : undefined, () => {
    const { network } = systemPlatform(console, sockets);
    const loopback = network.interfaces().find(({ kind }) => kind === "loopback");

    test("loopback is listed with its subnet", () => {
      expect(loopback).toMatchObject({ up: true, hasDefaultRoute: false });
      expect(loopback.addresses.map(({ subnet }) => String(subnet))).toContain("127.0.0.0/8");
    });

    test.each(
      loopback.addresses
        .map(({ address }) => String(address))
        .filter((text) => ["127.0.0.1", "::1"].includes(text)),
    )("a burst of several batches is echoed whole and in order on %s", async (text) => {
      const address = Address.of(text);
      const [arrivals, echoes] = [new Set(), []];
      const server = await network.bindUdp({ address, port: 0 }, ({ bytes, from, arrivedOn }) => {
        arrivals.add(arrivedOn);
        server.send(bytes, from);
      });
      const client = await network.connectUdp(
        { address, port: server.port },
        ({ bytes }) => echoes.push(bytes),
        ignore,
      );
      const sent = Array.from({ length: 80 }, (_, n) => Buffer.alloc(n === 7 ? 9000 : n, n));
      for (const bytes of sent) client.send(bytes);

      await expect.poll(() => echoes.length).toBe(sent.length);
      expect(echoes).toEqual(sent);
      expect([...arrivals]).toEqual([sockets === "native" ? loopback.name : undefined]);
      for (const socket of [client, server, server]) socket.close();
    });

    test("a taken port is refused with its code, and its holder can be found", async () => {
      const address = Address.of("127.0.0.1");
      const first = await network.bindUdp({ address, port: 0 }, ignore);
      await expect(network.bindUdp({ address, port: first.port }, ignore)).rejects.toMatchObject({
        code: "EADDRINUSE",
      });
      expect(findPortHolder({ address, port: first.port }, "udp").pid).toBe(process.pid);
      first.close();
    });

    test("a closed port is reported each time, and a socket may be closed by its own callback", async () => {
      const address = Address.of("127.0.0.1");
      const gone = await network.bindUdp({ address, port: 0 }, ignore);
      gone.close();
      const errors = [];
      const client = await network.connectUdp({ address, port: gone.port }, ignore, (error) => {
        if (errors.push(error.code) === 2) client.close();
        client.send(Buffer.of(1));
      });
      client.send(Buffer.of(1));
      await expect.poll(() => errors).toEqual(["ECONNREFUSED", "ECONNREFUSED"]);
    });

    test("each channel has a port of its own, and hears nothing that came for an earlier one", async () => {
      const address = Address.of("127.0.0.1");
      const ports = new Set();
      const server = await network.bindUdp({ address, port: 0 }, ({ bytes, from }) => {
        ports.add(from.port);
        for (let copy = 0; copy < 2 * BATCH_SLOTS; copy++) server.send(bytes, from);
      });
      const sent = Array.from({ length: 20 }, (_, n) => n);
      const heard = [];
      for (const n of sent) {
        let done;
        const receive = ({ bytes }) => {
          heard.push(bytes[0]);
          client.close();
          done();
        };
        const client = await network.connectUdp({ address, port: server.port }, receive, ignore);
        client.send(Buffer.of(n));
        await new Promise((resolve) => (done = resolve));
      }
      expect(heard).toEqual(sent);
      // The ports are random, so a few may come up twice.
      expect(ports.size).toBeGreaterThan(10);
      server.close();
    });

    test("a reply that cannot be sent does not take the rest of its batch with it", async () => {
      const address = Address.of("127.0.0.1");
      const server = await network.bindUdp({ address, port: 0 }, ({ bytes, from }) => {
        server.send(bytes, { ...from, port: 0 });
        server.send(bytes, from);
      });
      let echoes = 0;
      const client = await network.connectUdp(
        { address, port: server.port },
        () => echoes++,
        ignore,
      );
      for (let n = 0; n < 5; n++) client.send(Buffer.of(n));
      await expect.poll(() => echoes).toBe(5);
      for (const socket of [client, server]) socket.close();
    });
  });
}

describeIfAvailable("the addon", lackingAddon, () => {
  test("keeps a batch whole while its handler reads the kernel's tables", async () => {
    const { network } = systemPlatform(console, "native");
    const address = Address.of("127.0.0.1");
    const heard = [];
    const server = await network.bindUdp({ address, port: 0 }, ({ bytes }) => {
      heard.push(bytes);
      dump(loadAddon(), TABLES.links);
    });
    const client = await network.connectUdp({ address, port: server.port }, ignore, ignore);
    const sent = [1, 2, 3, 4].map((n) => Buffer.of(n));
    for (const bytes of sent) client.send(bytes);
    await expect.poll(() => heard.length).toBe(sent.length);
    expect(heard).toEqual(sent);
    for (const socket of [client, server]) socket.close();
  });

  test("leaves no more sockets open after many platforms have asked than after one", async () => {
    const askOnce = async () => {
      const { network } = systemPlatform(console, "native");
      const address = Address.of("127.0.0.1");
      const server = await network.bindUdp({ address, port: 0 }, ignore);
      (await network.connectUdp({ address, port: server.port }, ignore, ignore)).close();
      server.close();
      return readdirSync("/proc/self/fd").length;
    };
    const first = await askOnce();
    for (let again = 0; again < 10; again++) await askOnce();
    expect(await askOnce()).toBeLessThanOrEqual(first);
  });

  test("closes what a worker thread leaves open, and the process lives on", async () => {
    const worker = `
      const addon = require(${JSON.stringify(join(ROOT, "native/syscalls.node"))});
      const batch = Buffer.alloc(${BATCH_SLOTS * SLOT_BYTES});
      const counter = addon.openCounter(4096, Buffer.alloc(16), 0);
      const [spare, served, closed] = [() => {}, () => {}, () => {}];
      const sockets = [0, 1, 2].map(() => addon.socket(2, 2, 0));
      addon.watch(sockets[0], spare);
      addon.serve(sockets[1], served, batch, counter, 2);
      addon.watch(sockets[2], closed);
      addon.unwatch(closed);
      addon.close(sockets[2]);
      require("node:worker_threads").parentPort.postMessage(sockets);
      process.exit();`;
    const main = `
      const { Worker } = require("node:worker_threads");
      const isOpen = (fd) => require("node:fs").existsSync("/proc/self/fd/" + fd);
      let sockets;
      new Worker(${JSON.stringify(worker)}, { eval: true })
        .on("message", (message) => (sockets = message))
        .on("exit", () => console.log(sockets.map(isOpen).join()));`;
    expect(await run([process.execPath, "--input-type=commonjs", "-e", main])).toEqual({
      code: 0,
      stdout: "false,false,false\n",
      stderr: "",
    });
  });

  test("refuses wrong arguments, and does not touch memory that is not its own", () => {
    const addon = loadAddon();
    const batch = Buffer.alloc(BATCH_SLOTS * SLOT_BYTES, 0xff);
    const counter = addon.openCounter(4096, Buffer.alloc(16), 0);
    const results = [
      addon.receive(-1, batch.subarray(4)),
      addon.send(-1, batch, 1),
      addon.send(-1, batch, BATCH_SLOTS + 1),
      addon.bind(-1, "text"),
      addon.socket(),
      addon.watch(-1, {}),
      addon.unwatch(ignore),
      addon.unwatch(counter),
      addon.unref(counter),
      addon.openCounter(5000, Buffer.alloc(16), 0),
      addon.openCounter(4096, Buffer.alloc(15), 0),
      addon.serve(-1, ignore, batch, {}, 0),
      addon.serve(-1, ignore, batch, counter, 65),
      addon.introduce(counter, Buffer.alloc(8), 1, 1),
      addon.fetch(counter, "k".repeat(2000), 0, batch),
      addon.forget(undefined),
    ];
    expect(addon.shelve(counter, "key", Buffer.alloc(8), Buffer.of(5, 0), 0, 1)).toBe(0);
    expect(new Set(results)).toEqual(new Set([-22]));
  });
});
