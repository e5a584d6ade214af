import { describe, expect, test, vi } from "vitest";
import { Address } from "../../src/core/address.js";
import { formatHost } from "../../src/core/endpoint.js";
import { StubServer } from "../../src/discover/stub-server.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Name } from "../../src/dns/name.js";
import { SimClient } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { simulatedRouters } from "../sim/routers.js";
import { discoverFor, finderOn, shout, stubOn } from "../sim/seeker.js";
import { SimLink, World } from "../sim/world.js";
import { records } from "../support/records.js";

/** The finder's procedures, by text and with time passing. */
function seeker(host) {
  const finder = finderOn(host);
  const { clock } = host;
  return {
    servers: async (zone?: string) =>
      (await clock.until(finder.servers(zone && Name.parse(zone)))).map(
        ({ name, endpoints }) => `${name} ${endpoints.map(formatHost).join(" ")}`,
      ),
    closest: async (name: string) =>
      (await clock.until(finder.closest(Name.parse(name))))?.zone.toString(),
    addressesOf: async (name: string) =>
      (await clock.until(finder.addressesOf(Name.parse(name)))).map(formatHost).sort(),
    namesOf: async (address: string) =>
      (await clock.until(finder.namesOf(Address.of(address)))).map(String),
    async service(type: string) {
      const found = await clock.until(finder.service(type.split(".")));
      return found && `${found.domain} ${found.port} ${found.hosts.map(String).sort()}`;
    },
  };
}

const sentBy = (host, { packets }: SimLink) => packets.filter(({ sender }) => sender === host);

describe("in a home", () => {
  test("every responder is gathered, and each once for both families", async () => {
    const { on } = await simulatedRouters({ attic: { links: ["lan"] }, shed: { links: ["lan"] } });
    expect(await seeker(on("lan").host("laptop")).servers("home.arpa")).toEqual([
      "attic.home.arpa. 192.168.1.1 fe80::1:1%eth0",
      "shed.home.arpa. 192.168.1.2 fe80::1:2%eth0",
    ]);
  });

  test("§3.1: names and addresses come from the authority, or else from a recursive server", async () => {
    const home = await simulatedHome({ hosts: "192.168.10.5 nas" });
    home.upstream.add(`
      www.example.net. A 198.51.101.7
      7.101.51.198.in-addr.arpa. PTR www.example.net.`);
    const laptop = seeker(home.on("lan").host("laptop"));
    expect(await laptop.addressesOf("nas.home.arpa")).toEqual(["192.168.10.5"]);
    expect(await laptop.namesOf("192.168.10.5")).toEqual(["nas.home.arpa."]);
    expect(await laptop.addressesOf("www.example.net")).toEqual(["198.51.101.7"]);
    expect(await laptop.namesOf("198.51.101.7")).toEqual(["www.example.net."]);
    expect(await laptop.addressesOf("nobody.home.arpa")).toEqual([]);
  });

  test("the closest zone may be a stub server's", async () => {
    const { on } = await simulatedHome();
    await stubOn(on("lan").host("pi"), "pi.home.arpa");
    const laptop = seeker(on("lan").host("laptop"));
    expect(await laptop.closest("a.b.pi.home.arpa")).toBe("pi.home.arpa.");
    expect(await laptop.closest("tv.attic-iot.home.arpa")).toBe("attic-iot.home.arpa.");
    expect(await laptop.closest("a.b.home.arpa")).toBe("home.arpa.");
    expect(await laptop.closest("example.net")).toBeUndefined();
  });

  test("§3.2: a service is sought in the host's own domain, and hosts on another port are left out", async () => {
    const zone = "_ipp._tcp.spare SRV 9 0 8631 spare";
    const { on } = await simulatedHome({ settings: 'domain = "house.example"', zone });
    on("iot").advertise("Inkjet._ipp._tcp", { port: 631 });
    await stubOn(on("lan").host("pi"), "pi.house.example", { "_ipp._tcp": 631 });
    const laptop = seeker(on("lan").host("laptop"));
    expect(await laptop.service("_ipp._tcp")).toBe(
      "house.example. 631 inkjet.attic-iot.house.example.,pi.house.example.",
    );
    expect(await laptop.service("_smb._tcp")).toBeUndefined();
  });

  test("what is learned is kept until its TTL ends, and silence is not kept", async () => {
    const { on, clock } = await simulatedHome({ zone: "nas 20 A 192.168.10.5" });
    const host = on("lan").host("laptop");
    const laptop = seeker(host);
    const packetsFor = async (action) => {
      const before = sentBy(host, on("lan").link).length;
      await action();
      return sentBy(host, on("lan").link).length - before;
    };
    const nas = () => laptop.addressesOf("nas.home.arpa");
    expect(await packetsFor(nas)).toBeGreaterThan(0);
    await clock.advance(seconds(19));
    expect(await packetsFor(nas)).toBe(0);
    await clock.advance(seconds(2));
    expect(await packetsFor(nas)).toBeGreaterThan(0);

    expect(await laptop.servers("pi.home.arpa")).toEqual([]);
    await stubOn(on("lan").host("pi"), "pi.home.arpa");
    expect(await laptop.servers("pi.home.arpa")).toHaveLength(1);
  });

  test("§3.3: the request goes three times, with a gap that doubles, and no socket is left", async () => {
    const { on } = await simulatedHome();
    const host = on("lan").host("laptop", ["192.168.10.9/24"]);
    await seeker(host).servers();
    const times = sentBy(host, on("lan").link).map(({ at }) => at);
    expect(times.map((at) => at - times[0])).toEqual([0, 200, 600]);
    expect(host.openSockets).toBe(0);
  });

  test("replies from another subnet, for another request or garbled are passed over", async () => {
    const { on } = await simulatedHome();
    const liar = on("lan").host("liar");
    const group = { address: Address.of("239.255.255.251"), port: 53 };
    await liar.joinGroup(group, liar.ports[1], ({ bytes, from }) => {
      const request = decodeMessage(bytes);
      const reply = { ...request, flags: { response: true }, answers: records("x. A 10.0.0.1") };
      const at = (address: string, port = 53) => ({ address: Address.of(address), port });
      liar.sendDatagram(at("10.0.0.1"), from, encodeMessage(reply));
      liar.sendDatagram(at("192.168.10.66", 54), from, encodeMessage(reply));
      liar.sendDatagram(at("192.168.10.67"), from, encodeMessage({ ...reply, id: reply.id ^ 1 }));
      liar.sendDatagram(at("192.168.10.68"), from, encodeMessage(reply).subarray(0, 15));
    });
    expect(await seeker(on("lan").host("laptop")).servers()).toEqual([
      "attic.home.arpa. 192.168.10.1 fe80::10:1%eth0",
    ]);
  });
});

describe("§3.3: with no router", () => {
  async function pair() {
    const world = new World();
    const wire = new SimLink("wire");
    const hostAt = (name: string, n: number) =>
      world
        .addHost(name)
        .attach("eth0", wire, { addresses: [`169.254.0.${n}/16`, `fe80::${n}/64`] });
    const [laptop, printer] = [hostAt("laptop", 1), hostAt("printer", 2)];
    await stubOn(laptop, "laptop.field.example");
    const stub = await stubOn(printer, "printer.field.example", { "_ipp._tcp": 631 });
    return { world, laptop, printer, stub };
  }

  test("two hosts resolve each other, both ways, and find each other's services", async () => {
    const { laptop, printer } = await pair();
    expect(await seeker(laptop).addressesOf("printer.field.example")).toEqual([
      "169.254.0.2",
      "fe80::2%eth0",
    ]);
    expect(await seeker(printer).namesOf("fe80::1")).toEqual(["laptop.field.example."]);
    expect(await seeker(laptop).service("_ipp._tcp")).toBe(
      "field.example. 631 printer.field.example.",
    );
  });

  test("a stub's SOA, NS and glue are computed from its name and the date", async () => {
    const { laptop } = await pair();
    const serial = Math.floor((laptop.clock.date() - Date.UTC(2000, 0, 1)) / 1000);
    const name = "printer.field.example.";
    expect(await shout(laptop, [discoverFor([name])])).toMatchObject([
      {
        answers: [`${name} SOA ${name} . ${serial} 60 30 120 10`],
        authorities: [`${name} NS ${name}`],
        additionals: [`${name} A 169.254.0.2`, `${name} AAAA fe80::2`],
        message: { flags: { recursionAvailable: true } },
      },
    ]);
  });

  test("it is silent to no question and to a zone above its own, and refuses other names", async () => {
    const { laptop } = await pair();
    expect(await shout(laptop, [discoverFor(), discoverFor(["field.example"])])).toEqual([]);
    const client = new SimClient(laptop, "169.254.0.2");
    expect(await client.rcode("laptop.field.example")).toBe("REFUSED");
    expect(await client.rcode("x.printer.field.example")).toBe("NXDOMAIN");
    const { data, message } = await client.ask("printer.field.example");
    expect([data, message.flags.recursionAvailable]).toEqual([["169.254.0.2"], false]);
  });

  test("it follows its addresses, and leaves no socket when it stops", async () => {
    const { laptop, printer, stub } = await pair();
    printer.change("eth0", { addresses: ["169.254.0.9/16"] });
    await laptop.clock.advance(10);
    expect(await seeker(laptop).addressesOf("printer.field.example")).toEqual(["169.254.0.9"]);
    await stub.stop();
    expect(printer.openSockets).toBe(0);
  });

  test("a stub does not take a name that another machine answers for", async () => {
    const { laptop, world } = await pair();
    const check = (host, name: string) =>
      host.clock.until(
        new StubServer(host, { name: Name.parse(name), services: [], port: 53, opcode: 6 })
          .checkName()
          .then(
            () => "free",
            ({ message }) => message,
          ),
      );
    expect(await check(laptop, "Printer.field.example")).toBe(
      "169.254.0.2 on eth0 answers for Printer.field.example already. Choose another name.",
    );
    expect(await check(laptop, "scanner.field.example")).toBe("free");
    expect(await check(laptop, "laptop.field.example")).toBe("free");
    expect(await check(world.addHost("hermit"), "printer.field.example")).toBe("free");
  });

  test("a reply that is cut short brings one warning for both families", async () => {
    const { laptop, printer, stub } = await pair();
    const warn = vi.spyOn(laptop.log, "warn").mockImplementation(() => {});
    const find = () =>
      laptop.clock.until(finderOn(laptop).service(["*", "_tcp"], Name.parse("field.example")));
    await find();
    expect(warn).not.toHaveBeenCalled();
    await stub.stop();
    const many = Array.from({ length: 32 }, (_, n) => [`_${"s".repeat(40)}${n}._tcp`, 631]);
    await stubOn(printer, "printer.field.example", Object.fromEntries(many));
    await find();
    expect(warn.mock.calls).toEqual([
      [expect.stringContaining("The reply of 169.254.0.2 on eth0 did not fit one packet")],
    ]);
  });

  test("a host with no link is told so", async () => {
    await expect(finderOn(new World().addHost("hermit")).servers()).rejects.toThrow(
      "No interface is up",
    );
  });
});
