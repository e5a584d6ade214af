import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Browser, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { PYTHON } from "../support/tools.js";
import { openPage, startBrowser } from "./browser.js";
import { startUdhcpc } from "./dhcp-peers.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";
import { startAvahi } from "./peers.js";
import { LabRouter } from "./routers.js";

const SETTINGS = `
public.wan = ["wan0"]
[links.lan0]
dhcp = "192.168.10.100-192.168.10.199"
check-addresses = false
[links.iot0]
[links.guest0]
role = "guest"
`;

/** Holds every stream of events that the daemon will give. */
const OPEN_PAGES = `
const options = { headers: { authorization: "Bearer " + process.argv[1] }, agent: false };
let count = 0;
const open = () => http.get("http://127.0.0.1:8053/api/v1/events", options, (reply) => {
  reply.resume();
  if (reply.statusCode === 200 && ++count === 16) console.log("open");
  else open();
});
open();`;

const MARKUP = "<img src=x onerror=alert(1)>";
const ESCAPES = "\x1b[31mred\x07\u202e";
const SPELLED_OUT = String.raw`\027[31mred\007\226\128\174`;

describeIfAvailable(
  "the dashboard in Chromium",
  labLacks("chromium", "udhcpc", "python:dns"),
  () => {
    let house: House, hearth, browser: Browser, page: Page, faults: string[], guest, desk, link;

    const start = async () =>
      (hearth = await house.startHearth({ settings: SETTINGS, stateDir: "state" }));
    const button = (name: string | RegExp) => page.getByRole("button", { name, exact: true });
    const visit = (name: string) =>
      page.getByRole("navigation").getByRole("link", { name }).click();
    const row = (text: string) => page.getByRole("row").filter({ hasText: text });
    const focus = () =>
      expect.poll(() =>
        page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent"),
      );
    /** The browser logs each request that fails, also those that a test means to. */
    const excuse = async (pattern: RegExp) => {
      await expect.poll(() => faults.join()).toMatch(pattern);
      faults.push(...faults.splice(0).filter((fault) => !pattern.test(fault)));
    };

    beforeAll(async () => {
      house = await House.build();
      guest = await house.addDevice("guest", "guest0", 9);
      desk = await house.addDevice("desk", "lan0", 9);
      [browser] = await Promise.all([startBrowser(house.router), start()]);
      ({ link } = await hearth.ask("dashboard"));
      ({ page, faults } = await openPage(browser, link));
      page.setDefaultTimeout(20_000);
    });
    afterEach(() => expect(faults.splice(0)).toEqual([]));
    afterAll(async () => {
      await browser?.close();
      await house?.lab.close();
    });

    test("the link signs in, leaves no token in the address, and shows the map", async () => {
      await page.getByRole("list", { name: "Links of attic" }).getByText("guest0").waitFor();
      expect(await page.getByRole("list", { name: "Providers" }).innerText()).toContain(
        "203.0.113.53",
      );
      expect(page.url()).toBe("http://127.0.0.1:8053/#/");
      await page.reload();
      await page.getByRole("heading", { name: "Map" }).waitFor();
    });

    test("a service appears live, with its plain name, its records and who sees it", async () => {
      await visit("Services");
      await page.getByText("No services yet").waitFor();
      await startAvahi(await house.addDevice("printer", "iot0", 5), [
        { name: "Inkjet", type: "_ipp._tcp", port: 631, txt: ["note=Study"] },
        { name: "Printer page", type: "_http._tcp", port: 80 },
      ]);
      await expect.poll(() => row("Inkjet").innerText()).toMatch(/Printer\s+iot0[^]*lan0\s+iot0$/);
      await button("Inkjet").click();
      const record = page.getByRole("dialog").getByRole("listitem").filter({ hasText: "SRV" });
      expect(await record.innerText()).toMatch(
        /631 printer[^]*mDNS.*expires in.*seen by\s+lan0\s+iot0$/,
      );
    });

    test("a service leads to why the guests cannot see it", async () => {
      await page.getByRole("link", { name: "Why can’t guest0 see it?" }).click();
      const finding = page.getByRole("region", { name: "guest0 gets no answer" });
      expect(await finding.innerText()).toContain("iot0/_ipp._tcp");
    });

    test("a grant changes what dig sees, and outlasts a restart with the settings untouched", async () => {
      const settings = () => readFileSync(house.lab.scratch.path("hearth.toml"), "utf8");
      const seen = async (type: string) => (await guest.dig(`${type}.home.arpa`, "PTR")).data;
      const before = settings();
      expect(await seen("_ipp._tcp")).toEqual([]);

      await visit("Who sees what");
      await button("guest0 sees on iot0: Nothing").click();
      await page.getByLabel("Only some kinds").check();
      await page.getByRole("checkbox", { name: /^Printer/ }).check();
      await button("Save").click();
      await focus().toBe("guest0 sees on iot0: Printer");
      expect(await seen("_ipp._tcp")).toEqual([expect.stringMatching(/^Inkjet\./)]);
      expect(await seen("_http._tcp")).toEqual([]);

      await hearth.daemon.stop();
      expect(settings()).toBe(before);
      const outage = page.getByText("Hearth is not answering.");
      await outage.waitFor();
      await expect.poll(() => faults.join()).toContain("CONNECTION_REFUSED");
      await start();
      await outage.waitFor({ state: "detached" });
      await expect.poll(() => seen("_ipp._tcp")).toHaveLength(1);

      await visit("Changes");
      expect(await page.locator("pre").innerText()).toContain('sees = [ "iot0/_ipp._tcp" ]');
      await button("Undo").click();
      await page.getByText("Everything follows your settings file").waitFor();
      expect(await seen("_ipp._tcp")).toEqual([]);
      await excuse(/net::ERR_(CONNECTION|INCOMPLETE|EMPTY)/);
    });

    test("a row of the grid goes back to the settings", async () => {
      const seen = async () => (await desk.dig("_ipp._tcp.home.arpa", "PTR")).data;
      await visit("Who sees what");
      await button("lan0 sees on iot0: Everything").click();
      await page.getByRole("radio", { name: /^Nothing/ }).check();
      await button("Save").click();
      await button("lan0 sees on iot0: Nothing").waitFor();
      expect(await seen()).toEqual([]);
      await button("Back to the settings").click();
      await button("lan0 sees on iot0: Everything").waitFor();
      expect(await seen()).toHaveLength(1);
      expect(await button("Back to the settings").count()).toBe(0);
    });

    test("one page too many is told why, and comes to life when another closes", async () => {
      const { token } = await hearth.ask("dashboard");
      await page.goto("about:blank");
      const others = house.router.start([process.execPath, "-e", OPEN_PAGES, "--", token]);
      await others.prints(/open/);
      await page.goto(link);
      const notice = page.getByRole("alert");
      expect(await notice.innerText()).toMatch(/not live.*No more than 16 pages/);
      await page.getByRole("list", { name: "Links of attic" }).waitFor();
      await others.stop();
      await notice.waitFor({ state: "detached" });
      await excuse(/status of 409/);
    });

    test("a device is named and given an address, and an update spares what is half typed", async () => {
      const phone = await house.plugIn("phone", "lan0", { mac: "02:00:00:00:aa:01" });
      const udhcpc = startUdhcpc(phone, "-x", "hostname:Pixel");
      await visit("Devices");
      await button("pixel.home.arpa").click();
      const name = page.getByRole("textbox", { name: "Name" });
      await name.fill("zoes");

      await startUdhcpc(await house.plugIn("tablet", "lan0"), "-x", "hostname:tablet").told(
        "bound",
      );
      await page.getByText("tablet.home.arpa").waitFor();
      await page.keyboard.type(" phone!\n");
      expect(await page.getByRole("alert").innerText()).toContain("zoes phone!");
      await excuse(/status of 400/);

      await name.fill("zoes-phone");
      await name.press("Enter");
      await page.getByRole("heading", { name: "zoes-phone.home.arpa" }).waitFor();
      expect((await desk.dig("zoes-phone.home.arpa")).data).toEqual(["192.168.10.100"]);

      await page.getByLabel("Reserved address").fill("192.168.10.50");
      await button("Reserve").click();
      await page.getByText("Saved. It gets this address").waitFor();
      await udhcpc.stop();
      expect(await startUdhcpc(phone).told("bound")).toMatchObject({ address: "192.168.10.50" });
      await page.getByRole("definition").getByText("192.168.10.50").waitFor();
    });

    test("a device is published, and taken back", async () => {
      const published = async () => (await hearth.ask("public")).hosts.map(({ name }) => name);
      await button("Publish").click();
      await focus().toBe("Stop publishing");
      expect(await published()).toEqual(["zoes-phone"]);
      await button("Stop publishing").click();
      await focus().toBe("Publish");
      expect(await published()).toEqual([]);
      await button("Close").click();
    });

    test("markup and terminal escapes in a name stay text, in the page and in the terminal", async () => {
      const gadget = await house.plugIn("gadget", "lan0");
      const hostName = Buffer.from(MARKUP + ESCAPES).toString("hex");
      const { address } = await startUdhcpc(gadget, "-x", `0x0c:${hostName}`).told("bound");
      const announcer = join(import.meta.dirname, "mdns_announce.py");
      const announced = await gadget.start([PYTHON, announcer, address, MARKUP + ESCAPES]).result();
      expect(announced).toMatchObject({ code: 0 });

      await page.getByRole("button", { name: /^img-src/ }).click();
      await page.getByRole("dialog").getByText(MARKUP).first().waitFor();
      await button("Close").click();
      await visit("Services");
      await button(MARKUP + SPELLED_OUT).click();
      await page.getByRole("dialog").getByRole("listitem").filter({ hasText: "TXT" }).waitFor();
      expect(await page.locator("main img").count()).toBe(0);
      expect(await page.locator("#app").textContent()).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
      await button("Close").click();

      const printed = async (command: string) =>
        (await house.router.hearth(command, ...hearth.flags).result()).stdout;
      const [services, hosts] = await Promise.all([printed("browse"), printed("hosts")]);
      expect(services).toContain(MARKUP + SPELLED_OUT);
      expect(hosts).toContain("img-src-x-onerror-alert-1");
      expect(hosts).toContain(String.raw`\027[31mred`);
      expect(services + hosts).not.toMatch(/(?!\n)[\p{Cc}\p{Bidi_Control}]/u);
    });

    test("a registered name is released, but only after asking", async () => {
      house.register(desk, "Files", "_smb._tcp", "445");
      await visit("Names");
      await button("Release desk.home.arpa").click();
      await button("Cancel").click();
      expect((await hearth.ask("status")).registrations.hosts).toBe(1);
      await button("Release desk.home.arpa").click();
      await button("Release").click();
      await page.getByText("Nothing is registered").waitFor();
      expect((await desk.dig("desk.home.arpa")).status).toBe("NXDOMAIN");
    });

    test("the keyboard alone finds a service, opens it and comes back", async () => {
      const press = async (...keys: string[]) => {
        for (const key of keys) await page.keyboard.press(key);
      };
      await page.reload();
      await page.getByRole("navigation").waitFor();
      await press("Tab");
      await focus().toBe("Skip to the page");
      await press("Tab", "Tab", "Tab", "Enter");
      await button("Printer page").waitFor();
      await press("/");
      await page.keyboard.type("INK iot0");
      await page.getByText("1 service", { exact: true }).waitFor();
      await press("Tab", "Tab", "Tab", "Enter");
      await page.getByRole("dialog", { name: "Inkjet" }).waitFor();
      await focus().toBe("Close");
      await press("Escape");
      await focus().toBe("Inkjet");
    });

    test("queries are plotted and listed live, until the list is switched off", async () => {
      await visit("Activity");
      await page.getByRole("img", { name: "A plot of queries" }).locator("canvas").waitFor();
      await desk.dig("nothing-here.home.arpa");
      expect(await row("nothing-here").innerText()).toMatch(/lan0\s+Home\s+No such name/);
      await page.getByRole("switch", { name: "Keep a list" }).click();
      await page.getByText("No list is kept").waitFor();
    });

    test("a router that knocks is approved by its fingerprint, and joins the map", async () => {
      const far = new LabRouter(await house.addFarRouter());
      far.configure("[links.eth0]\n[links.attic0]");
      await Promise.all([far.up(), visit("Routers")]);
      await button("Approve far").click();
      const question = await page.getByRole("dialog").textContent();
      const [theirs, ours] = await Promise.all([far.ask("trust"), hearth.ask("trust")]);
      expect(question).toContain(theirs.self.fingerprint);
      expect(question).toContain(ours.self.fingerprint);
      await button("Approve").click();
      await button("Revoke far").waitFor();
      await far.ask("trust", "allow", ours.self.fingerprint);
      await visit("Overview");
      await page.getByRole("list", { name: "Links of far" }).getByText("attic0@far").waitFor();
    });

    test("a router that is revoked leaves the map", async () => {
      await visit("Routers");
      await button("Revoke far").click();
      await button("Revoke").click();
      await row("Revoked").getByRole("button", { name: "Approve far" }).waitFor();
      await visit("Overview");
      await page.getByRole("list", { name: "Links of attic" }).waitFor();
      await page.getByText("attic0@far").first().waitFor({ state: "detached" });
    });

    test("no page is wider than a phone", async () => {
      await page.setViewportSize({ width: 360, height: 740 });
      for (const name of await page.locator("nav a").allTextContents()) {
        await button("Menu").click();
        await visit(name.trim());
        await page.getByRole("heading", { name: name.trim(), level: 1 }).waitFor();
        await expect.poll(() => page.locator(".loading").count()).toBe(0);
        expect(
          await page.evaluate("document.documentElement.scrollWidth"),
          name,
        ).toBeLessThanOrEqual(360);
      }
    });

    test("signing out forgets the token, and a wrong one is told how to get another", async () => {
      await button("Menu").click();
      await button("Sign out").click();
      await page.reload();
      await page.getByText("hearth dashboard").waitFor();
      const field = page.getByLabel("paste the link");
      await field.fill("wrong");
      await field.press("Enter");
      await page.getByText("Hearth does not accept that token").waitFor();
      await field.fill(link);
      await field.press("Enter");
      await page.getByRole("heading", { name: "Changes" }).waitFor();
      await excuse(/status of 401/);
    });
  },
);
