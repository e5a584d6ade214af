/** SRP, reverse registration, TLS and storage, beside BIND's tools and on a real disk. */
import { createPrivateKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { keyTagOf, signerOf } from "../../src/dnssec/keys.js";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH } from "../support/process.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";

describeIfAvailable("registration", labLacks("nsupdate", "python:dns"), () => {
  let house: House, laptop, nas;
  let running = [];
  const keep = (each) => (running.push(each.daemon ?? each), each);
  const path = (name: string) => house.lab.scratch.path(name);
  const register = (host, ...args: string[]) => keep(house.register(host, ...args));

  beforeAll(async () => {
    house = await House.build();
    laptop = await house.addDevice("laptop", "lan0", 10);
    nas = await house.addDevice("nas", "iot0", 10);
  });
  afterEach(async () => {
    for (const each of running.reverse()) await each.stop();
    running = [];
  });
  afterAll(() => house?.lab.close());

  /** A host's SRP key, as the pair of files that BIND reads. */
  function bindKeyOf(host) {
    const key = createPrivateKey(readFileSync(path(`${host.name}/srp-key.pem`)));
    const { publicKey } = signerOf(key).key;
    const stem = `K${host.name}.home.arpa.+013+${String(keyTagOf({ flags: 512, protocol: 3, algorithm: 13, publicKey })).padStart(5, "0")}`;
    const secret = Buffer.from(key.export({ format: "jwk" }).d, "base64url").toString("base64");
    house.lab.scratch.write(
      `${stem}.key`,
      `${host.name}.home.arpa. IN KEY 512 3 13 ${Buffer.from(publicKey, "latin1").toString("base64")}\n`,
    );
    return house.lab.scratch.write(
      `${stem}.private`,
      `Private-key-format: v1.3\nAlgorithm: 13 (ECDSAP256SHA256)\nPrivateKey: ${secret}\n`,
    );
  }

  async function nsupdate(host, key: string, line: string, ...flags: string[]) {
    const script = house.lab.scratch.write(
      "update",
      `server ${host.resolver}\nupdate ${line}\nsend\n`,
    );
    const { code, stdout, stderr } = await host
      .start(["nsupdate", ...flags, "-k", key, script])
      .result();
    return code === 0 ? "done" : (stdout + stderr).trim();
  }

  test("BIND's nsupdate removes and makes a reverse registration, for the host's own address only", async () => {
    keep(await house.startHearth());
    const requester = register(nas, "Files", "_smb._tcp", "445");
    await Promise.all(
      [requester, register(laptop, "Shell", "_ssh._tcp", "22")].map((each) =>
        each.prints(/Registered/),
      ),
    );
    const [key, pointer] = [bindKeyOf(nas), "10.20.168.192.in-addr.arpa."];
    const names = async () => (await laptop.dig("-x", "192.168.20.10")).data;
    expect(await names()).toEqual(["nas.home.arpa."]);
    expect((await laptop.dig("-x", "fd00:0:0:20::10")).data).toEqual(["nas.home.arpa."]);

    expect(await nsupdate(nas, key, `delete ${pointer} PTR`)).toBe("done");
    expect(await names()).toEqual([]);
    expect(
      await nsupdate(laptop, bindKeyOf(laptop), `add ${pointer} 60 PTR laptop.home.arpa.`, "-v"),
    ).toBe("update failed: REFUSED");
    expect(await nsupdate(nas, key, "add evil.home.arpa. 60 A 192.168.20.10", "-v")).toBe(
      "update failed: REFUSED",
    );
    expect(await nsupdate(nas, key, `add ${pointer} 60 PTR nas.home.arpa.`, "-v")).toBe("done");
    expect(await names()).toEqual(["nas.home.arpa."]);

    expect(await requester.stop()).toBe(0);
    expect(await names()).toEqual([]);
  });

  test("with no flags, register finds the registrar by the system's resolver, and on the router by its daemon", async () => {
    const { flags } = keep(await house.startHearth({ settings: 'domain = "house.example"' }));
    const resolvConf = house.lab.scratch.write("resolv.conf", "nameserver 192.168.20.1\n");
    const setUp = [
      "unshare",
      "--uts",
      "sh",
      "-ec",
      'mount --bind "$0" /etc/resolv.conf; echo Store > /proc/sys/kernel/hostname; exec "$@"',
      resolvConf,
    ];
    const command = [...HEARTH, "register", "Files", "smb", "445", "--state-dir", path("nas")];
    await keep(nas.start([...setUp, ...command])).prints(
      /Registered Files \(_smb._tcp\) at store.house.example:445, with 192.168.20.10, fd00:0:0:20::10\.\n/,
    );
    await keep(
      house.router.hearth("register", "Admin", "http", "80", "--host", "attic", ...flags),
    ).prints(/at attic-2.house.example:80, with 192.168.10.1, /);
  });

  test("dig speaks DNS over TLS, and trusts the certificate that Hearth made", async () => {
    keep(await house.startHearth({ stateDir: "trusted" }));
    const trusting = [
      `+tls-ca=${path("trusted/tls-certificate.pem")}`,
      "+tls-hostname=attic.home.arpa",
    ];
    expect((await laptop.dig(...trusting, "attic.home.arpa")).data).toContain("192.168.10.1");
    expect((await laptop.dig(...trusting, "@fd00:0:0:10::1", "attic.home.arpa")).data).toContain(
      "192.168.10.1",
    );
    expect(
      (await laptop.dig(trusting[0], "+tls-hostname=other.home.arpa", "attic.home.arpa")).status,
    ).toBe("no reply");
    expect((await house.internet.dig("+tls", "@192.168.10.1", "attic.home.arpa")).status).toBe(
      "no reply",
    );
  });

  test("a Push client made of Python's TLS and dnspython's parser is told of a registration and its end", async () => {
    keep(await house.startHearth());
    const subscriber = keep(
      laptop.start([
        "/usr/bin/python3",
        `${import.meta.dirname}/push_subscribe.py`,
        "192.168.10.1",
        "_smb._tcp.home.arpa",
        "PTR",
      ]),
    );
    await subscriber.prints(/subscribed/);
    const requester = register(nas, "Files", "_smb._tcp", "445");
    await subscriber.prints(/add _smb._tcp.home.arpa. PTR Files._smb._tcp.home.arpa.\n/);
    await requester.prints(/Registered/);
    await requester.stop();
    await subscriber.prints(/remove _smb._tcp.home.arpa. PTR Files._smb._tcp.home.arpa.\n/);
  });

  test("on a full disk updates are refused and answers go on, before and after a restart, until there is room", async () => {
    await house.lab
      .start(["sh", "-ec", 'mkdir "$0"; mount -t tmpfs -o size=1m disk "$0"', path("small")])
      .result();
    const fill = () => house.router.sh(`cat /dev/zero >> ${path("small/filler")} || true`);
    const start = async () => keep(await house.startHearth({ stateDir: "small/state" })).daemon;
    const expectRefusal = async (daemon) => {
      const { code, stderr } = await register(laptop, "Shell", "_ssh._tcp", "22").result();
      expect([code, stderr]).toEqual([
        1,
        "The registrar answered SERVFAIL (the router cannot write to its disk).\n",
      ]);
      await daemon.prints(
        /hearth\.db: the disk is full\. Registrations and new DHCP leases are refused, and answers go on/,
      );
    };

    await fill();
    let daemon = await start();
    await expectRefusal(daemon);
    await house.router.sh(`rm ${path("small/filler")}`);
    await register(nas, "Files", "_smb._tcp", "445").prints(/Registered/);

    await fill();
    await expectRefusal(daemon);
    await daemon.stop("SIGKILL");
    await fill();
    daemon = await start();
    await expectRefusal(daemon);
    expect((await laptop.dig("nas.home.arpa")).data).toEqual(["192.168.20.10"]);
  });
});
