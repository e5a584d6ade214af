/** The planner reads what real programs write. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { type Host, Lab, labLacks } from "./lab.js";

describeIfAvailable("traces", labLacks("tcpdump", "editcap", "unbound", "named"), () => {
  let lab: Lab, host: Host;
  beforeAll(async () => {
    lab = await Lab.open();
    host = await lab.addHost("host");
  });
  afterAll(() => lab.close());

  async function askThree() {
    for (const question of ["www.example.org A", "WWW.example.org A", "last.example.org AAAA"])
      await host.dig(...question.split(" "));
  }

  async function expectThreeIn(file: string) {
    const { stdout, stderr } = await host.hearth("farm", "plan", file, "--json").result();
    expect([stderr, JSON.parse(stdout).traffic]).toMatchObject([
      "",
      { queries: 3, questions: 2, hasClients: true },
    ]);
  }

  const config = (name: string, text: string) => lab.scratch.write(name, text);
  const SERVERS = {
    dnsmasq: () => ({
      command:
        "dnsmasq --no-daemon --conf-file=/dev/null --no-resolv --no-hosts --log-queries --address=/example.org/10.0.0.1".split(
          " ",
        ),
      ready: /started/,
    }),
    Unbound: () => ({
      command: [
        "unbound",
        "-d",
        "-c",
        config(
          "unbound.conf",
          `server:\n username: ""\n chroot: ""\n pidfile: ""\n use-syslog: no\n log-queries: yes\n log-replies: yes\n local-zone: "." static\n`,
        ),
      ],
      ready: /start of service/,
    }),
    BIND: () => ({
      command: [
        "named",
        "-g",
        "-c",
        config(
          "named.conf",
          `options { directory "${lab.scratch.dir}"; pid-file none; session-keyfile none; recursion no; dnssec-validation no; querylog yes; }; controls {};`,
        ),
      ],
      ready: / running\n/,
    }),
  };

  test.each(Object.keys(SERVERS))("the log of %s", async (name) => {
    const { command, ready } = SERVERS[name]();
    const server = host.start(command);
    await server.prints(ready);
    await askThree();
    await server.stop();
    await expectThreeIn(lab.scratch.write("log", server.stderr));
  });

  test.each(["lo", "any"])(
    "tcpdump's capture of %s, and Wireshark's copy of it",
    async (device) => {
      const file = lab.scratch.path(`${device}.pcap`);
      const tap = host.start(
        `tcpdump -Z root -i ${device} --immediate-mode -c 3 -w ${file} udp`.split(" "),
      );
      await tap.prints(/listening on/);
      await askThree();
      await tap.exited;
      await host.sh(`editcap -F pcapng ${file} ${file}ng`);
      for (const each of [file, `${file}ng`]) await expectThreeIn(each);
    },
  );
});
