// Takes one kind of measurement from inside a lab host, and prints it as JSON.
// Usage: probe.js KIND OPTIONS-AS-JSON
import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { Resolver } from "node:dns/promises";
import { on, once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeMessage } from "../dist/dns/decode.js";
import { encodeMessage } from "../dist/dns/encode.js";
import { makeEdns, makeMessage, makeQuestion } from "../dist/dns/message.js";
import { Name } from "../dist/dns/name.js";
import * as loads from "./loads.js";

const query = (name, type, more) =>
  encodeMessage(makeMessage({ questions: [makeQuestion(Name.parse(name), type)], ...more }));

const UNICAST = { flags: { recursionDesired: true }, edns: makeEdns() };

const probes = {
  ...loads,

  /** Round trips, one at a time. */
  async ask({ server, port, names, type, repeat = 1, pauseMs = 0 }) {
    const socket = createSocket("udp4");
    socket.connect(port, server);
    await once(socket, "connect");
    const results = [];
    for (const bytes of names.map((name) => query(name, type, UNICAST))) {
      for (let round = 0; round < repeat; round++) {
        const replied = once(socket, "message");
        const start = performance.now();
        socket.send(bytes);
        const [reply] = await replied;
        const ms = performance.now() - start;
        const { rcode, answers } = decodeMessage(reply);
        results.push({ ms, rcode, answers: answers.length });
        if (pauseMs) await sleep(pauseMs);
      }
    }
    return results;
  },

  /** Gives a host one address after another in a hosts file, and waits each time until a server has it. */
  async renumber({ file, server, port, name, rounds }) {
    const resolver = new Resolver();
    resolver.setServers([`${server}:${port}`]);
    const results = [];
    for (let round = 0; round < rounds; round++) {
      // So that the changes fall at different points between two looks at the file.
      await sleep(1000 + (500 * round) / rounds);
      const [address, start] = [`2001:db8:101:1::${10 + round}`, performance.now()];
      writeFileSync(file, `${address} nas\n`);
      while ((await resolver.resolve6(name))[0] !== address) await sleep(25);
      results.push({ ms: performance.now() - start });
    }
    return results;
  },

  /** Signals the server that answers, and times until each address is answered by the other. */
  async anycast({ pid, signal, addresses, successor }) {
    const start = performance.now();
    process.kill(pid, signal);
    const timeAt = (address) =>
      new Promise((resolve) => {
        const asking = setInterval(async () => {
          const resolver = new Resolver({ timeout: 200, tries: 1 });
          resolver.setServers([address]);
          const [[text] = []] = await resolver.resolveTxt("_service").catch(() => []);
          if (text !== successor) return;
          clearInterval(asking);
          resolve({ ms: performance.now() - start });
        }, 20);
      });
    return Promise.all(addresses.map(timeAt));
  },

  /** Browses by mDNS, asking again each second, until `expected` instances have been heard. */
  async browse({ address, names, expected, pauseMs }) {
    const socket = createSocket({ type: "udp4", reuseAddr: true });
    await once(socket.bind(5353), "listening");
    socket.addMembership("224.0.0.251", address);
    const results = [];
    for (const name of names) {
      const found = new Set();
      const start = performance.now();
      const send = () => socket.send(query(name, "PTR"), 5353, "224.0.0.251");
      const repeating = setInterval(send, 1000);
      await new Promise((resolve) => {
        socket.removeAllListeners("message").on("message", (bytes) => {
          const { flags, answers } = decodeMessage(bytes, { onBadRecord() {} });
          for (const record of flags.response ? answers : []) {
            if (record.name.equals(Name.parse(name))) found.add(record.data.target.key);
          }
          if (found.size >= expected) resolve();
        });
        send();
      });
      results.push({ ms: performance.now() - start, rcode: 0, answers: found.size });
      clearInterval(repeating);
      await sleep(pauseMs);
    }
    return results;
  },

  /** Counts the multicast packets from these addresses, and prints the count at each line of input. */
  async count({ address, senders }) {
    let packets = 0;
    for (const [type, group, via] of [
      ["udp4", "224.0.0.251", address],
      ["udp6", "ff02::fb", "::%eth0"],
    ]) {
      const socket = createSocket({ type, reuseAddr: true, recvBufferSize: 1 << 22 });
      await once(socket.bind(5353), "listening");
      socket.addMembership(group, via);
      socket.on(
        "message",
        (_, from) => (packets += Number(senders.includes(from.address.replace(/%.*/, "")))),
      );
    }
    console.log("counting");
    for await (const label of createInterface({ input: process.stdin }))
      console.log(label, packets);
    return [];
  },

  /** From udhcpc's first DISCOVER until its name has an AAAA record, asking every 10 ms. */
  async named({ command: [program, ...args], server, name }) {
    const socket = createSocket("udp4");
    const client = spawn(program, args);
    for await (const line of createInterface({ input: client.stderr }))
      if (line.includes("discover")) break;
    const start = performance.now();
    setInterval(() => socket.send(query(name, "AAAA", UNICAST), 53, server), 10);
    for await (const [reply] of on(socket, "message")) {
      const addresses = decodeMessage(reply).answers.map(({ data }) => String(data.address));
      if (addresses.length === 0) continue;
      client.kill();
      return [{ ms: performance.now() - start, addresses }];
    }
  },

  /** From starting a server to its first reply, and its resident memory after a rest. */
  async launch({ command: [program, ...args], port, name, restMs }) {
    const socket = createSocket("udp4");
    const bytes = query(name, "A", UNICAST);
    const start = performance.now();
    const server = spawn(program, args, { stdio: "ignore" });
    const asking = setInterval(() => socket.send(bytes, port, "127.0.0.1"), 2);
    const [reply] = await once(socket, "message");
    const ms = performance.now() - start;
    clearInterval(asking);

    await sleep(restMs);
    const [, kilobytes] = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"));
    server.kill();
    await once(server, "exit");
    return [{ ms, megabytes: (kilobytes * 1024) / 1e6, rcode: reply[3] & 15 }];
  },
};

const [kind, options] = process.argv.slice(2);
process.stdout.write(JSON.stringify(await probes[kind](JSON.parse(options))), () => process.exit());
