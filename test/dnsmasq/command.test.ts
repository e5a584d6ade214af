import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { hearth, json, scratch, started } from "../cli/loopback.js";
import { DIG, parseDig } from "../support/dig.js";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH, run, Running } from "../support/process.js";
import { records } from "../support/records.js";
import { lackingTools } from "../support/tools.js";

const conf = (text: string) => scratch.write("dnsmasq.conf", `no-hosts\ninterface=lo\n${text}`);

test("the settings go to standard output, and what is left out to standard error, as text", async () => {
  const { code, stdout, stderr } = await hearth(
    "import",
    "dnsmasq",
    conf("domain=lan\nwhat\x1b[2J"),
  );
  expect(code).toBe(0);
  expect(stdout).toContain('domain = "lan"');
  expect(stderr).toContain("dnsmasq.conf, line 4: what\\027[2J");
  expect(stdout + stderr).not.toContain("\x1b");
});

test("--json has the settings and both lists", async () => {
  const file = conf("selfmx\nbogus-priv");
  expect(await json("import", "dnsmasq", file)).toMatchObject({
    settings: expect.stringContaining("[links.lo]"),
    leftOut: [{ file, line: 3, text: "selfmx", fate: "lost", reason: expect.any(String) }],
    notNeeded: [{ line: 4 }],
  });
});

test("--output writes a new file, and never over an old one", async () => {
  const output = scratch.path("new.toml");
  const folder = scratch.write("more/home", "domain=lan").replace(/home$/, "");
  const first = await hearth("import", "dnsmasq", conf(""), folder, "--output", output);
  expect(first).toMatchObject({ code: 0, stdout: "" });
  const second = await hearth("import", "dnsmasq", conf(""), "--output", output);
  expect(second).toMatchObject({ code: 2, stderr: expect.stringContaining("exists already") });
  expect(readFileSync(output, "utf8")).toContain('domain = "lan"');
  expect((await run([...HEARTH, "check", "--config", output])).code).toBe(0);
});

test("a file that cannot be read is wrong usage", async () => {
  const { code, stderr } = await hearth("import", "dnsmasq", scratch.path("gone.conf"));
  expect([code, stderr]).toEqual([2, `${scratch.path("gone.conf")}: there is no such file\n`]);
});

/** An upstream that gives every name this address, and every address this as its name. */
async function standIn(address: string) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  onTestFinished(() => void socket.close());
  socket.on("message", (bytes, from) => {
    const query = decodeMessage(bytes);
    const [{ name, type }] = query.questions;
    const answers = ["A", "PTR"].includes(type) ? records(`${name} ${type} ${address}`) : [];
    const flags = { response: true, recursionDesired: true, recursionAvailable: true };
    socket.send(
      encodeMessage({ ...query, flags, answers, edns: undefined }),
      from.port,
      from.address,
    );
  });
  await once(socket, "listening");
  return `127.0.0.1#${socket.address().port}`;
}

describeIfAvailable("beside the real dnsmasq", lackingTools("dnsmasq", "dig"), () => {
  const QUESTIONS = `nas.lan A, nas.lan AAAA, tv.lan A, files.lan A, nobody.lan A, note.lan TXT,
    _smb._tcp.lan SRV, lan MX, 5.10.168.192.in-addr.arpa PTR, 7.10.168.192.in-addr.arpa PTR,
    99.10.168.192.in-addr.arpa PTR, 9.0.8.10.in-addr.arpa PTR, x.apps.lan A, wiki.apps.lan A,
    x.lab.lan A, both.example A, _smb._tcp.lan PTR,
    www.example A, corp.example A, a.corp.example A, www.corp.example A, ads.example A,
    x.ads.example AAAA, good.ads.example A, x.tracker.example A, printer.example.com A,
    x.printer.example.com A, example.com A, example.com TXT, photos.example.com A`.split(/,\s+/);

  test("Hearth gives the same answers from the import", async () => {
    const [general, corp] = [await standIn("198.51.100.1"), await standIn("198.51.100.2")];
    scratch.write("dnsmasq.d/blocks.conf", "address=/ads.example/#\naddress=/tracker.example/");
    const file = scratch.write(
      "dnsmasq.conf",
      `listen-address=127.0.0.1
      bind-interfaces
      no-resolv
      no-hosts
      bogus-priv
      expand-hosts
      domain=lan
      local=/lan/
      conf-dir=${scratch.path("dnsmasq.d")},*.conf
      addn-hosts=${scratch.write("hosts", "192.168.10.7 tv\n192.168.10.8 wiki.apps.lan\n")}
      server=${general}
      server=/corp.example/lab.lan/${corp}
      server=/www.corp.example/good.ads.example/#
      server=/both.example/${corp}
      local=/both.example/
      rev-server=10.8.0.0/16,${corp}
      address=/apps.lan/192.168.10.9
      host-record=nas.lan,192.168.10.5,fd00::5
      host-record=printer.example.com,192.168.10.6
      cname=files.lan,photos.example.com,nas.lan
      txt-record=note.lan, "a, \\"b\\" # c", two words,,"Büro\\t"
      txt-record=example.com,"v=spf1 -all"
      srv-host=_smb._tcp,nas.lan,445,1,2
      ptr-record=_smb._tcp.lan,"our files._smb._tcp.lan"
      mx-host=lan,nas.lan,5`,
    );
    const output = scratch.path("imported.toml");
    expect((await json("import", "dnsmasq", file, "--output", output)).leftOut).toEqual([]);

    const flags = [
      "--link",
      "lo",
      "--port",
      "0",
      "--tls-port",
      "0",
      "--state-dir",
      scratch.path("state"),
    ];
    const daemon = new Running([...HEARTH, "up", "--config", output, ...flags]);
    started.push(daemon);
    const [, port] = await daemon.prints(/Try: dig @127\.0\.0\.1 -p (\d+)/);
    // Hearth's port is known to be free, and so is the same one on the next address.
    const theirs = readFileSync(file, "utf8").replace("127.0.0.1", "127.0.0.2");
    const dnsmasq = new Running([
      "dnsmasq",
      "--no-daemon",
      `--port=${port}`,
      `--conf-file=${scratch.write("theirs.conf", theirs)}`,
    ]);
    started.push(dnsmasq);
    await dnsmasq.prints(/read .*hosts/);

    const answersOf = async (server: string) => {
      const asked = QUESTIONS.flatMap((question) => question.split(" "));
      const { stdout } = await run([...DIG, `@${server}`, "-p", port, ...asked]);
      const replies = stdout.split(";; Got answer:").slice(1).map(parseDig);
      return replies.map(({ status, answers }, at) => [QUESTIONS[at], status, ...answers.sort()]);
    };
    const expected = await answersOf("127.0.0.2");
    expect(expected).toHaveLength(QUESTIONS.length);
    expect(await answersOf("127.0.0.1")).toEqual(expected);
  });
});
