import { describe, expect, test } from "vitest";
import { queryFor } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { simulatedRouters } from "../sim/routers.js";

const SETTINGS = `
  [service]
  organisation = "Café Hearth"
  contact = "first.aid@example.net"
  [service.names]
  website = ["https nas:443", "http nas:80"]
  _imap = "_imaps._tcp.example.net"
  ntp = ["_ntp._udp attic:123"]`;

async function transfer(client, zone = "_service.home.arpa", type = "AXFR") {
  const { send, replies } = client.connect();
  send(queryFor(zone, type));
  await client.host.clock.advance(seconds(10));
  return { rcode: replies[0]?.rcode, records: replies.flatMap(({ answers }) => answers) };
}

const pointersIn = ({ records }) => records.filter((line) => line.includes(" PTR ")).sort();

describe("draft-massar-dnsop-service §3", () => {
  test("with no set-up there is a TXT record at both names, and no RP", async () => {
    const { client } = (await simulatedHome()).on("lan");
    for (const apex of ["_service", "_service.home.arpa"]) {
      expect(await client.data(apex, "TXT")).toEqual(['"home.arpa"']);
      expect(await client.ask(apex, "RP")).toMatchObject({ rcode: "NOERROR", data: [] });
    }
  });

  test("the settings give the organisation, the contact, and several protocols for a name", async () => {
    const { client } = (await simulatedHome({ settings: SETTINGS })).on("lan");
    expect(await client.data("_service", "TXT")).toEqual(['"Caf\\195\\169 Hearth"']);
    expect(await client.data("_service", "RP")).toEqual(["first\\.aid.example.net. ."]);
    expect(await client.data("_imap._service.home.arpa", "PTR")).toEqual([
      "_imaps._tcp.example.net.",
    ]);
    expect(await client.data("_website._service.home.arpa", "PTR")).toEqual([
      "_http._tcp._website._service.home.arpa.",
      "_https._tcp._website._service.home.arpa.",
    ]);
    expect(await client.data("_http._tcp._website._service.home.arpa", "SRV")).toEqual([
      "10 0 80 nas.home.arpa.",
    ]);
  });

  test("_service is a DNAME to the home's domain, and nothing of it goes upstream", async () => {
    const home = await simulatedHome({ settings: `domain = "house.example"\n${SETTINGS}` });
    const { client } = home.on("lan");
    expect((await client.ask("_imap._service", "PTR")).answers).toEqual([
      "_service. DNAME _service.house.example.",
      "_imap._service. CNAME _imap._service.house.example.",
      "_imap._service.house.example. PTR _imaps._tcp.example.net.",
    ]);
    expect(await client.rcode("_gopher._service", "PTR")).toBe("NXDOMAIN");
    expect(home.upstream.asked.map(({ text }) => text).join()).not.toContain("_service");
  });

  test("devices, registrations and files are all pointed to, for as long as they are there", async () => {
    const home = await simulatedHome({ zone: "_ipp._tcp.study SRV 0 0 631 nas" });
    const inkjet = home.on("iot").advertise("Inkjet._ipp._tcp");
    await home.on("iot").registrant("laser").offer("Laser._ipp._tcp");
    const printers = () => home.on("lan").client.data("_ipp._service.home.arpa", "PTR");
    const lasting = ["Laser._ipp._tcp.home.arpa.", "_ipp._tcp.study.home.arpa."];
    expect(await printers()).toEqual(["Inkjet._ipp._tcp.attic-iot.home.arpa.", ...lasting]);
    inkjet.leave();
    await home.clock.advance(seconds(2));
    expect(await printers()).toEqual(lasting);
  });

  test("§5: no device can add itself to a name that the settings have", async () => {
    const { on } = await simulatedHome({ settings: SETTINGS });
    on("iot").advertise("Bulb._imap._tcp");
    expect(await on("lan").client.data("_imap._service.home.arpa", "PTR")).toEqual([
      "_imaps._tcp.example.net.",
    ]);
    expect((await transfer(on("lan").client)).records.join()).not.toContain("Bulb");
  });

  test("a change of settings shows at once", async () => {
    const home = await simulatedHome();
    const { client } = home.on("lan");
    expect(await client.data("_service", "RP")).toEqual([]);
    await home.reconfigure({ settings: SETTINGS });
    expect(await client.data("_service", "RP")).toHaveLength(1);
  });

  test("a router points to the services of another's links", async () => {
    const { shed, on } = await simulatedRouters({
      attic: { links: ["lan", "spine"] },
      shed: { links: ["spine", "bench"] },
    });
    on("lan").advertise("Inkjet._ipp._tcp");
    expect(pointersIn(await transfer(shed.client("bench")))).toContain(
      "_ipp._service.home.arpa. PTR Inkjet._ipp._tcp.attic-lan.home.arpa.",
    );
  });
});

describe("§3.2: browsing by AXFR", () => {
  const links = ["lan", "iot", "guest"];
  const policy = `[links.lan]\n[links.iot]\nsees = []\n[links.guest]\nrole = "guest"\nsees = ["iot/_googlecast._tcp"]`;

  async function furnished() {
    const home = await simulatedHome({ links, settings: `${SETTINGS}\n${policy}` });
    home.on("lan").advertise("Files._smb._tcp");
    home.on("iot").advertise("Telly._googlecast._tcp");
    home.on("iot").advertise("Camera._rtsp._tcp");
    return home;
  }

  test("the zone comes between two SOAs, with what nobody had asked for yet", async () => {
    const zone = await transfer((await furnished()).on("lan").client);
    expect(zone.records[0]).toMatch(/^_service\.home\.arpa\. SOA /);
    expect(zone.records.at(-1)).toBe(zone.records[0]);
    expect(zone.records).toEqual(
      expect.arrayContaining([
        "_service.home.arpa. NS attic.home.arpa.",
        "_service.home.arpa. RP first\\.aid.example.net. .",
        "_rtsp._service.home.arpa. PTR Camera._rtsp._tcp.attic-iot.home.arpa.",
        "_smb._service.home.arpa. PTR Files._smb._tcp.attic-lan.home.arpa.",
        "_ntp._udp._ntp._service.home.arpa. SRV 0 0 123 attic.home.arpa.",
      ]),
    );
  });

  test("each link is sent only what it may see, even after another has seen it all", async () => {
    const { on } = await furnished();
    await transfer(on("lan").client);
    const things = (await transfer(on("iot").client)).records.join("\n");
    expect(things).toContain("Camera");
    expect(things).not.toMatch(/smb|Files/);

    const guests = await transfer(on("guest").client);
    expect(guests.records.join("\n")).not.toMatch(/smb|rtsp|website|aid|Caf/);
    expect(pointersIn(guests)).toContain(
      "_googlecast._service.home.arpa. PTR Telly._googlecast._tcp.attic-iot.home.arpa.",
    );
    expect(await on("guest").client.data("_rtsp._service.home.arpa", "PTR")).toEqual([]);
  });

  test("_service itself transfers as its DNAME", async () => {
    const { records } = await transfer((await simulatedHome()).on("lan").client, "_service");
    expect(records).toContain("_service. DNAME _service.home.arpa.");
  });

  test("other zones, and names inside this one, are still refused", async () => {
    const { client } = (await furnished()).on("lan");
    for (const zone of ["home.arpa", "_ntp._service.home.arpa", "_service.example.net"])
      expect((await transfer(client, zone)).records).toEqual([]);
  });

  test("one host gets ten transfers in ten seconds", async () => {
    const home = await simulatedHome();
    const { send, replies } = home.on("lan").client.connect();
    send(...Array(12).fill(queryFor("_service", "AXFR")));
    await home.clock.advance(seconds(1));
    expect(replies.filter(({ rcode }) => rcode === "REFUSED")).toHaveLength(2);
    expect((await transfer(home.on("iot").client)).rcode).toBe("NOERROR");
  });

  test("two transfers and a query on one connection are all answered", async () => {
    const home = await furnished();
    const { send, replies } = home.on("lan").client.connect();
    const axfr = (id: number) => queryFor("_service.home.arpa", "AXFR", { id });
    send(axfr(1), axfr(2), queryFor("attic.home.arpa", "A", { id: 3 }));
    await home.clock.advance(seconds(10));
    expect(replies.map(({ message }) => message.id).sort()).toEqual([1, 2, 3]);
  });
});
