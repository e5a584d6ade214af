/**
 * Photographs every page of the dashboard in the lab: empty, with 5 services and with 2,000.
 * Arguments: FOLDER [SECONDS], which is how long the devices make queries first, to fill the plots.
 * The picture in docs/ is its dashboard.png.
 */
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "playwright-core";
import { probe } from "../bench/measure.js";
import { openPage, startBrowser } from "../test/lab/browser.js";
import { startUdhcpc } from "../test/lab/dhcp-peers.js";
import { House } from "../test/lab/house.js";
import { ALL_ZONES_SERVER, startInternet } from "../test/lab/internet.js";
import { startAvahi } from "../test/lab/peers.js";
import { LabRouter } from "../test/lab/routers.js";

const [folder = join(tmpdir(), "hearth-screenshots"), querySeconds = "20"] = process.argv.slice(2);

const SETTINGS = `
resolver.trust-anchors = "anchors.ds"
[links.lan0]
dhcp = "192.168.10.100-192.168.10.199"
[links.iot0]
[links.guest0]
role = "guest"
sees = ["iot0/_googlecast._tcp", "iot0/_raop._tcp"]
[[upstreams]]
pvd = "isp.example"
servers = ["${ALL_ZONES_SERVER}"]
[blocklists.adverts]
source = "adverts.txt"
`;

const SCREENS = { desktop: { width: 1280, height: 800 }, phone: { width: 390, height: 844 } };

/** What to press on a page, for a second picture. */
const DIALOGS = {
  devices: (page: Page) => page.getByRole("button", { name: "laptop" }).click(),
  services: (page: Page) => page.getByRole("button", { name: "Study printer" }).click(),
  visibility: (page: Page) => page.getByRole("button", { name: "guest0 sees on iot0" }).click(),
  routers: (page: Page) => page.getByRole("button", { name: "cellar" }).click(),
};

const house = await House.build();
const browser = await startBrowser(house.router);

async function photograph(scene: string, link: string, dialogs = {}) {
  for (const [screen, viewport] of Object.entries(SCREENS)) {
    const { page, faults } = await openPage(browser, link, { viewport });
    const take = async (name: string, fullPage = true) => {
      await sleep(400);
      await page.locator(".loading, [aria-busy=true]").first().waitFor({ state: "detached" });
      for (const colorScheme of ["light", "dark"] as const) {
        await page.emulateMedia({ colorScheme });
        await sleep(100);
        const path = join(folder, `${scene}-${screen}-${colorScheme}-${name}.png`);
        await page.screenshot({ path, fullPage });
      }
    };
    await page.locator("nav").waitFor({ state: "attached" });
    for (const anchor of await page.locator("nav a").all()) {
      const href = await anchor.getAttribute("href");
      const name = href.slice(2) || "overview";
      const query = name === "explain" && scene !== "empty" ? "?name=nas&from=guest0" : "";
      await page.goto(new URL(href + query, link).href);
      await take(name, scene !== "crowded");
      if (!dialogs[name]) continue;
      await dialogs[name](page);
      await take(`${name}-dialog`, false);
    }
    await page.goto(new URL("#token=", link).href);
    await take("sign-in");
    for (const fault of faults) console.error(fault);
    await page.context().close();
  }
}

async function furnish() {
  const offers = [
    ["printer", "iot0", "Study printer", "_ipp._tcp", 631],
    ["speaker", "iot0", "Kitchen speaker", "_raop._tcp", 7000],
    ["tv", "iot0", "Living room TV", "_googlecast._tcp", 8009],
    ["nas", "lan0", "Family photos", "_smb._tcp", 445],
  ] as const;
  await Promise.all(
    offers.map(async ([host, link, name, type, port], at) =>
      startAvahi(await house.addDevice(host, link, 20 + at), [{ name, type, port }]),
    ),
  );
  house.register(await house.addDevice("lamp", "iot0", 30), "Hall lamp", "_hap._udp", "5683");
  const laptop = await house.plugIn("laptop", "lan0");
  await startUdhcpc(laptop, "-x", "hostname:laptop").told("bound");
  laptop.start([
    "bash",
    "-c",
    `while sleep 0.$((RANDOM % 9 + 1)); do dig @${laptop.resolver} nas.home.arpa ads.example \
       cdn$((RANDOM % 60)).{news,shop}.example {www,img}.{news,shop}.example; done > /dev/null`,
  ]);
}

async function crowd() {
  const name = "The colour laser printer behind the door of the upstairs study";
  await startAvahi(await house.addDevice("laser", "iot0", 40), [
    { name, type: "_ipp._tcp", port: 631 },
  ]);
  const host = await house.addDevice("crowd", "iot0", 100);
  const sources = [101, 102, 103, 104].map((n) => `192.168.20.${n}`);
  await host.sh(sources.map((address) => `ip address add ${address}/24 dev eth0`).join("\n"));
  await probe(host, "announce", { sources, services: 2000, servicesPerHost: 4 }, {});
}

try {
  const bare = await house.startHearth();
  await photograph("empty", (await bare.ask("dashboard")).link);
  await bare.daemon.stop();

  house.lab.scratch.write("adverts.txt", "ads.example\ntracker.example\n");
  const text = "* 60 A 192.0.2.1";
  await startInternet(house.internet, {
    "example.": {},
    "news.example.": { text },
    "shop.example.": { text, signing: "unsigned" },
  });
  const hearth = await house.startHearth({ settings: SETTINGS, args: [] });
  const cellar = new LabRouter(await house.addDevice("cellar", "lan0", 2));
  await house.addLink("attic0", cellar.host);
  cellar.configure("[links.eth0]\n[links.attic0]");
  await Promise.all([cellar.up(), furnish()]);
  const { link, token } = await hearth.ask("dashboard");
  await house.router.sh(`curl -sf -X PUT -H "Authorization: Bearer ${token}" \
    --json '{"sees": ["lan0/_smb._tcp"]}' ${new URL("api/v1/visibility/iot0", link)}`);
  await sleep(1000 * Number(querySeconds));
  await photograph("small", link, DIALOGS);

  const pairings = [cellar.run("pair"), house.router.hearth("pair", ...hearth.flags)];
  await Promise.all(pairings.map(({ exited }) => exited));
  const { page } = await openPage(browser, link, { viewport: { width: 1280, height: 782 } });
  await page.getByText("attic0@cellar").waitFor();
  await page.getByRole("link", { name: /^Services 5$/ }).waitFor();
  await page.screenshot({ path: join(folder, "dashboard.png") });
  await page.context().close();

  // The settings take a name that a device has, for a conflict.
  hearth.rewriteSettings(`records = ["laser A 192.168.10.6"]\n${SETTINGS}`);
  hearth.daemon.signal("SIGHUP");
  await crowd();
  await photograph("crowded", link);
} finally {
  await browser.close();
  await house.lab.close();
}
