/** Validators and secondaries of other people's making. */
import type { Host } from "./lab.js";

/** What BIND's validator makes of an answer, in a line such as "secure NXDOMAIN", and its records. */
export async function delv(
  host: Host,
  server: string,
  anchors: string,
  root: string,
  question: string,
) {
  const command = ["delv", `@${server}`, "-a", anchors, `+root=${root}`, ...question.split(" ")];
  const { stdout, stderr } = await host.start(command).result();
  const text = stdout + stderr;
  const outcome = /resolution failed: (.*)/.exec(text)?.[1] ?? "answer";
  const trusts = text.match(/^; .*(validated|unsigned answer).*$/gm) ?? [];
  const isSecure = trusts.length > 0 && trusts.every((line) => line.includes("fully validated"));
  const kind = { "ncache nxdomain": "NXDOMAIN", "ncache nxrrset": "NODATA" }[outcome] ?? outcome;
  const data = Array.from(
    stdout.matchAll(/^[^;\s]+\s+\d+\s+IN\s+(?!RRSIG)\S+\s+(.*)$/gm),
    ([, each]) => each,
  );
  return { verdict: `${isSecure ? "secure" : "not secure"} ${kind}`, data };
}

/** It validates from the anchors in a file, and forwards everything. */
export async function startUnbound(
  host: Host,
  address: string,
  anchors: string,
  forwardTo: string,
) {
  const config = host.lab.scratch.write(
    `unbound-${address}.conf`,
    `server:
      interface: ${address}
      username: ""
      chroot: ""
      pidfile: ""
      use-syslog: no
      val-log-level: 2
      trust-anchor-file: "${anchors}"
      trust-anchor-signaling: no
      unblock-lan-zones: yes
      local-zone: "home.arpa." nodefault
    forward-zone:
      name: "."
      forward-addr: ${forwardTo}\n`,
  );
  const unbound = host.start(["unbound", "-d", "-c", config]);
  await unbound.prints(/start of service/);
  return unbound;
}

/** @param sections Those that come after `server`, `log` and `database`. */
export async function startKnot(host: Host, address: string, sections: string) {
  const { scratch } = host.lab;
  const folder = scratch.path(`knot-${address}`);
  const config = scratch.write(
    `knot-${address}/knot.conf`,
    `server:\n  listen: ${address}\n  rundir: ${folder}\n  udp-workers: 1\n  tcp-workers: 1\n` +
      `log:\n  - target: stderr\n    any: info\ndatabase:\n  storage: ${folder}\n` +
      `template:\n  - id: default\n    storage: ${folder}\n${sections}`,
  );
  const knot = host.start(["knotd", "-c", config]);
  await knot.prints(/server started/);
  return knot;
}

/** A root and an `arpa` that are signed, and say that `home.arpa` is not, as the real ones do. Nor are `ip6.arpa` and `example`. */
export async function startSignedRoot(host: Host, address: string) {
  const { scratch } = host.lab;
  const apex = (zone: string) =>
    `${zone} 300 SOA ns. admin. 1 300 300 3000 300\n${zone} 300 NS ns.\n`;
  const insecure = ["home.arpa.", "ip6.arpa."].map((zone) => `${zone} 300 NS ns.\n`);
  scratch.write("root/arpa", apex("arpa.") + insecure.join(""));
  scratch.write(
    "root/root",
    `${apex(".")}ns. 300 A ${address}\narpa. 300 NS ns.\nexample. 300 NS ns.\n`,
  );
  scratch.write("root/example", apex("example."));
  const anchor = await host.sh(`
    cd ${scratch.path("root")}
    key=$(ldns-keygen -a ECDSAP256SHA256 -k arpa.); ldns-signzone arpa $key; cat $key.ds >> root
    key=$(ldns-keygen -a ECDSAP256SHA256 -k .); ldns-signzone root $key; cat $key.ds`);
  const zone = (name: string, file: string) =>
    `  - domain: ${name}\n    file: ${scratch.path(`root/${file}`)}\n`;
  const knot = await startKnot(
    host,
    address,
    `zone:\n${zone(".", "root.signed")}${zone("arpa", "arpa.signed")}${zone("example", "example")}`,
  );
  await knot.prints(/(?:\] loaded, serial[^]*){3}/);
  return anchor.trim();
}
