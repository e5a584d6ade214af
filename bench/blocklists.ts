/** What a list of a million names costs, beside dnsmasq and Unbound with the same list. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { ALL_ZONES_SERVER } from "../test/lab/internet.js";
import { Lab } from "../test/lab/lab.js";
import { HEARTH, type Running } from "../test/support/process.js";
import { residentMegabytes } from "./measure.js";
import { format, percentile } from "./report.js";
import { Rig, SERVER } from "./resolver/rig.js";

const ENTRIES = 1_000_000;
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);
const PACE = "-Q 20000 -l 3";

const ZONE = "bench.example.";
const ADDRESS = "192.88.99.1";
const CACHED = Array.from({ length: 5000 }, (_, n) => `host${n}.${ZONE}`);

/** About 24 bytes each, and hardly two in one domain. */
function listed(n: number) {
  const hex = createHash("md5").update(String(n)).digest("hex");
  return `${hex.slice(0, 3 + (n % 5))}.${hex.slice(8, 16 + (n % 7))}.example`;
}

/** Each reads the list in its own form. None validates. */
const SERVERS = {
  Hearth({ scratch }: Lab, names: string[]) {
    scratch.write("list", names.map((name) => `0.0.0.0 ${name}\n`).join(""));
    const settings = `state-dir = "state"\ndns.tls-port = false\nresolver.validate = false
      ${names.length > 0 ? 'blocklists.big.source = "list"' : ""}`;
    const flags = ["--config", scratch.write("hearth.toml", settings), "--link", "eth0"];
    return { command: [...HEARTH, "up", ...flags, "--upstream", ALL_ZONES_SERVER], ready: /Try:/ };
  },
  dnsmasq({ scratch }: Lab, names: string[]) {
    const list = scratch.write("list", names.map((name) => `0.0.0.0 ${name}\n`).join(""));
    const flags = `--no-daemon --conf-file=/dev/null --no-resolv --no-hosts --bind-interfaces
      --listen-address=${SERVER} --server=${ALL_ZONES_SERVER} --cache-size=10000 --addn-hosts=${list}`;
    return { command: ["dnsmasq", ...flags.split(/\s+/)], ready: /read \S+list/ };
  },
  Unbound({ scratch }: Lab, names: string[]) {
    const settings = `server:
      interface: ${SERVER}
      access-control: 192.168.0.0/16 allow
      username: ""
      chroot: ""
      pidfile: ""
      use-syslog: no
      do-ip6: no
      so-rcvbuf: 1m
      module-config: "iterator"
      ${names.map((name) => `local-zone: "${name}" always_null\n`).join("")}
      forward-zone:\n name: "."\n forward-addr: ${ALL_ZONES_SERVER}\n`;
    const command = ["unbound", "-d", "-c", scratch.write("unbound.conf", settings)];
    return { command, ready: /start of service/ };
  },
};

async function measure(rig: Rig, who: string, names: string[]) {
  const { command, ready } = SERVERS[who](rig.lab, names);
  const startedAt = performance.now();
  const server = rig.startServer(command);
  try {
    await server.prints(ready);
    const figures = {
      "Start s": (performance.now() - startedAt) / 1000,
      "Resident MB": residentMegabytes(server.pid),
      "Peak MB": residentMegabytes(server.pid, "VmHWM"),
    };
    const sample = names.filter((_, n) => n % (ENTRIES / 100) === 0);
    if (sample.length > 0) await rig.check(sample, "0.0.0.0", { isAuthentic: false });
    const file = rig.questions("names", CACHED);
    await rig.drive(server, file, "-n 4 -q 20");
    await rig.check(CACHED.slice(0, 100), ADDRESS, { isAuthentic: false });
    const { cpuMicroseconds } = await rig.drive(server, file, PACE);
    const reloading = who === "Hearth" && names.length > 0 && (await measureReload(rig, server));
    return { ...figures, "CPU µs a hit": cpuMicroseconds, ...reloading };
  } finally {
    await server.stop();
  }
}

/** Queries for a name that is never shelved, so that each has to wait its turn with the loading. */
async function measureReload(rig: Rig, server: Running) {
  const { scratch } = rig.lab;
  const file = scratch.write("unshelved", "localhost TXT\n");
  const before = residentMegabytes(server.pid, "VmHWM");
  scratch.write("list", `${readFileSync(scratch.path("list"), "latin1")}0.0.0.0 more.example\n`);
  const { p99Ms, lost } = await rig.drive(server, file, "-Q 500 -l 4", { timeEach: true });
  await server.prints(new RegExp(`entries: ${ENTRIES + 1}`));
  assert.equal(lost, 0);
  const growth = residentMegabytes(server.pid, "VmHWM") - before;
  return { "Reload: p99 ms": p99Ms, "Reload: more peak MB": growth };
}

export async function measureBlocklists() {
  const lab = await Lab.open();
  const rows: Record<string, Record<string, number>[]> = {};
  try {
    const text = CACHED.map((name) => `${name} A ${ADDRESS}`).join("\n");
    const rig = await Rig.build(lab, { [ZONE]: { text, signing: "unsigned" } });
    const lists = {
      "no list": [],
      "a million": Array.from({ length: ENTRIES }, (_, n) => listed(n)),
    };
    for (let round = 0; round < ROUNDS; round++)
      for (const who of Object.keys(SERVERS))
        for (const [title, names] of Object.entries(lists))
          (rows[`${who}, ${title}`] ??= []).push(await measure(rig, who, names));
  } finally {
    await lab.close();
  }
  print(rows);
}

function print(rows: Record<string, Record<string, number>[]>) {
  const median = (row: string, column: string) =>
    percentile(
      rows[row].map((figures) => figures[column]),
      0.5,
    );
  console.log(`\nBlocklists, medians of ${ROUNDS} rounds`);
  for (const [row, [first]] of Object.entries(rows)) {
    const cells = Object.keys(first).map((column) => `${column} ${format(median(row, column))}`);
    console.log(`  ${row.padEnd(20)}${cells.join(", ")}`);
  }
  const added = (who: string, column: string) =>
    median(`${who}, a million`, column) - median(`${who}, no list`, column);
  for (const who of Object.keys(SERVERS)) {
    const [withList, without] = ["a million", "no list"].map((list) =>
      median(`${who}, ${list}`, "CPU µs a hit"),
    );
    const memory = `${format(added(who, "Resident MB"))} MB (${format(added(who, "Peak MB"))} at the peak)`;
    const ratio = added("Hearth", "Resident MB") / added(who, "Resident MB");
    const beside = who === "Hearth" ? "" : `. Hearth's takes ${format(ratio)} times the memory`;
    console.log(
      `  The list costs ${who} ${memory}, and a hit ${format(withList / without)} times as much${beside}`,
    );
  }
}
