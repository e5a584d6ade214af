/** Each has one worker, room for the names in its cache, no log of queries and no rate limit. */
import { ALL_ZONES_SERVER } from "../../test/lab/internet.js";
import { HEARTH } from "../../test/support/process.js";
import { type Rig, SERVER } from "./rig.js";

export type Mode = "forward" | "recursive";

const CACHE_MEGABYTES = 16;

function hearth({ lab, internet }: Rig, mode: Mode) {
  const config = lab.scratch.write(
    "hearth.toml",
    `name = "attic"
    state-dir = "state"
    [dns]
    tls-port = false
    [resolver]
    mode = "${mode}"
    validate = true
    trust-anchors = "${internet.anchorsFile}"
    root-hints = "${internet.hintsFile}"
    cache-size = ${CACHE_MEGABYTES}`,
  );
  const upstream = mode === "forward" ? ["--upstream", ALL_ZONES_SERVER] : [];
  return {
    command: [...HEARTH, "up", "--config", config, "--link", "eth0", ...upstream],
    ready: /Try:/,
  };
}

function unbound({ lab, internet }: Rig, mode: Mode) {
  const config = lab.scratch.write(
    "unbound.conf",
    `server:
      interface: ${SERVER}
      access-control: 192.168.0.0/16 allow
      username: ""
      chroot: ""
      pidfile: ""
      use-syslog: no
      do-ip6: no
      num-threads: 1
      so-rcvbuf: 1m
      msg-cache-size: ${CACHE_MEGABYTES / 2}m
      rrset-cache-size: ${CACHE_MEGABYTES}m
      minimal-responses: yes
      rrset-roundrobin: no
      trust-anchor-file: "${internet.anchorsFile}"
      root-hints: "${internet.hintsFile}"
    ${mode === "forward" ? `forward-zone:\n name: "."\n forward-addr: ${ALL_ZONES_SERVER}` : ""}\n`,
  );
  return { command: ["unbound", "-d", "-c", config], ready: /start of service/ };
}

function dnsmasq({ internet }: Rig) {
  const anchor = internet.dsOf(".").trim().split(/\s+/).slice(-4);
  const flags = `--no-daemon --conf-file=/dev/null --no-resolv --no-hosts --no-poll --bind-interfaces
    --listen-address=${SERVER} --server=${ALL_ZONES_SERVER} --cache-size=10000
    --dns-forward-max=1024 --dnssec --trust-anchor=.,${anchor.join()}`;
  return { command: ["dnsmasq", ...flags.split(/\s+/)], ready: /using nameserver/ };
}

function dnsdist({ lab }: Rig) {
  const config = lab.scratch.write(
    "dnsdist.conf",
    `setSecurityPollSuffix("")
    setLocal("${SERVER}:53")
    setUDPMultipleMessagesVectorSize(32)
    setRingBuffersSize(100, 1)
    newServer({address = "${ALL_ZONES_SERVER}"}):setUp()
    getPool(""):setCache(newPacketCache(100000))`,
  );
  return {
    command: ["dnsdist", "--supervised", "--disable-syslog", "-C", config],
    ready: /Listening on/,
  };
}

const SERVERS = { Hearth: hearth, Unbound: unbound, dnsmasq, dnsdist };
export type Who = keyof typeof SERVERS;

export async function startServer(rig: Rig, who: Who, mode: Mode) {
  const { command, ready } = SERVERS[who](rig, mode);
  const server = rig.startServer(command);
  await server.prints(ready);
  return server;
}
