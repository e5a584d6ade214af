import { expect, test } from "vitest";
import { issue } from "../support/certificates.js";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH, run, Running } from "../support/process.js";
import { lackingTools } from "../support/tools.js";
import { json, scratch, settings, started, up } from "../cli/loopback.js";

describeIfAvailable("a node with a certificate", lackingTools("kdig"), () => {
  test("answers kdig by TLS, and by HTTPS with POST and GET (RFC 7858, RFC 8484)", async () => {
    // The home role stands in for an upstream, and its ports, on another address, are ones that are free.
    settings(`records = ["www.example.org. A 198.51.101.1"]\n[dns]\nlisten = ["127.0.0.1"]`);
    const { port } = await up({ args: ["--port", "0", "--tls-port", "0", "--https-port", "0"] });
    const { tlsPort, httpsPort } = await json("status");

    const authority = await issue();
    const { key, chain } = await issue({ names: ["farm.example.org"], by: authority });
    scratch.write("node.pem", key + chain);
    const config = scratch.write(
      "node.toml",
      `state-dir = "node"\nadmin.listen = false\nresolver.validate = false
      [dns]\nlisten = ["127.0.0.9"]\nport = ${port}\ntls-certificate = "node.pem"
      tls-port = ${tlsPort}\nhttps-port = ${httpsPort}`,
    );
    const flags = ["--config", config, "--upstream", `127.0.0.1:${port}`];
    const node = new Running([...HEARTH, "farm", "node", ...flags]);
    started.push(node);
    await node.prints(/It runs alone/);

    const trust = [
      `+tls-ca=${scratch.write("ca.pem", authority.pem)}`,
      "+tls-hostname=farm.example.org",
    ];
    for (const how of [
      ["-p", `${tlsPort}`],
      ["-p", `${httpsPort}`, "+https"],
      ["-p", `${httpsPort}`, "+https-get"],
    ]) {
      const { stdout } = await run([
        "kdig",
        "@127.0.0.9",
        ...trust,
        ...how,
        "+padding",
        "www.example.org",
      ]);
      expect(stdout).toMatch(/198\.51\.101\.1[^]*Received 468 B/);
    }
  });
});
