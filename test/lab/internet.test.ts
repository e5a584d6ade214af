import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { INTERNET_TOOLS, startInternet } from "./internet.js";
import { type Host, Lab, labLacks } from "./lab.js";

describeIfAvailable(
  "the lab's internet, to Unbound",
  labLacks(...INTERNET_TOOLS, "unbound"),
  () => {
    let lab: Lab, host: Host;

    beforeAll(async () => {
      lab = await Lab.open();
      host = await lab.addHost("internet");
      const text = "www A 192.0.2.1";
      const { anchorsFile, hintsFile } = await startInternet(host, {
        "example.": { signing: { algorithm: "RSASHA256", denial: "opt-out" } },
        "nsec.example.": { text },
        "nsec3.example.": { text, signing: { algorithm: "ED25519", denial: "nsec3" } },
        "plain.example.": { text, signing: "unsigned" },
        "forged.example.": { text, damage: (zone) => zone.replace("192.0.2.1", "192.0.2.66") },
      });
      const config = lab.scratch.write(
        "unbound.conf",
        `server:\n username: ""\n chroot: ""\n pidfile: ""\n use-syslog: no\n do-ip6: no\n` +
          ` trust-anchor-file: "${anchorsFile}"\n root-hints: "${hintsFile}"\n`,
      );
      await host.start(["unbound", "-d", "-c", config]).prints(/start of service/);
    });
    afterAll(() => lab?.close());

    test.each([
      ["www.nsec.example", "NOERROR", true],
      ["absent.nsec.example", "NXDOMAIN", true],
      ["www.nsec3.example", "NOERROR", true],
      ["absent.nsec3.example", "NXDOMAIN", true],
      ["absent.example", "NXDOMAIN", false],
      ["www.plain.example", "NOERROR", false],
      ["www.forged.example", "SERVFAIL", false],
    ])("%s is %s, and validated: %s", async (name, status, isAuthentic) => {
      const reply = await host.dig("+dnssec", name);
      expect([reply.status, reply.flags.includes("ad")]).toEqual([status, isAuthentic]);
    });
  },
);
