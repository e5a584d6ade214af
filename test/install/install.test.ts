/** Hearth as a new user gets it: installed by npm, outside the checkout, and without root. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { House, UPSTREAM } from "../lab/house.js";
import { type Host, labLacks } from "../lab/lab.js";
import { startAvahi } from "../lab/peers.js";
import { describeIfAvailable } from "../support/needs.js";
import type { Running } from "../support/process.js";
import { examplesIn, Newcomer } from "./newcomer.js";
import { startRegistry } from "./registry.js";

const BUILD_MS = 400_000;
const TARBALL = "~/hearth/hearthdns-*.tgz";
const NO_ADDON = /native addon is not in use/;
const NO_SQLITE = /SQLite is not built for this Node\. Run \\?"hearth rebuild/;
const IN_ORDER = "The native addon is in order.\nSQLite is in order.\n";

/** Added to the README's settings, for the library's examples to find. */
const WEBSITE = '[service]\nnames.website = ["https attic:443"]';

/** The manual's first commands, less the one that runs what has been installed. */
const INSTALL = examplesIn("docs/install.md", "sh")[0]
  .replace("sudo ", "")
  .replace("hearth up", "");

describeIfAvailable("a new user", labLacks("git", "setpriv", "cc", "curl"), () => {
  let registry, user: Newcomer, house: House, laptop: Host;
  const started: Running[] = [];

  function start(host: Host, script: string, prefix?: string) {
    started.push(host.start(user.command(script, prefix)));
    return started.at(-1);
  }

  async function up(prefix: string, flags = "") {
    const script = `exec hearth up --upstream ${UPSTREAM} --state-dir state-${prefix} ${flags}`;
    const daemon = start(house.router, script, prefix);
    await daemon.prints(/Try: .*\n/);
    return daemon;
  }

  async function expectThePrinterFromAnotherLink() {
    const data = (...question: string[]) =>
      expect.poll(async () => (await laptop.dig(...question)).data.join());
    await data("_ipp._tcp.home.arpa", "PTR").toMatch(/^Inkjet\._ipp/);
    await data("inkjet.home.arpa", "A").toBe("192.168.20.10");
  }

  beforeAll(async () => {
    registry = await startRegistry();
    [user, house] = await Promise.all([Newcomer.arrive(registry.url), House.build()]);
    laptop = await house.addDevice("laptop", "lan0", 10);
    await house.router.sh("echo 53 > /proc/sys/net/ipv4/ip_unprivileged_port_start");
    const inkjet = await house.addDevice("inkjet", "iot0", 10);
    await Promise.all([
      startAvahi(inkjet, [{ name: "Inkjet", type: "_ipp._tcp", port: 631 }]),
      user.sh(`cd hearth\n${INSTALL}`, "tarball"),
    ]);
  }, BUILD_MS);
  afterEach(() => Promise.all(started.splice(0).map((each) => each.stop())));
  afterAll(async () => {
    registry?.close();
    await house?.lab.close();
    user?.home.remove();
  });

  const installed = (prefix: string, path = "") =>
    user.home.path(`${prefix}/lib/node_modules/hearthdns/${path}`);

  async function expectItWhole(prefix: string) {
    const daemon = await up(prefix);
    await expectThePrinterFromAnotherLink();
    expect(daemon.stdout + daemon.stderr).not.toMatch(NO_ADDON);
    expect(daemon.stdout + daemon.stderr).not.toMatch(/SQLite|Cannot write/);
    expect(await user.sh("hearth rebuild", prefix)).toBe(IN_ORDER);

    const get = (path: string) => house.router.sh(`curl -sf http://127.0.0.1:8053/${path}`);
    const [, script] = /<script[^>]* src="\.\/([^"]+)"/.exec(await get(""));
    expect(await get(script)).toBe(readFileSync(installed(prefix, `dist/web/${script}`), "utf8"));
  }

  test("does the main job after an install from a tarball", () => expectItWhole("tarball"));

  test("does the main job after an install from git", { timeout: BUILD_MS }, async () => {
    await user.sh("npm install --global git+file://$HOME/hearth", "git");
    await expectItWhole("git");
  });

  test("does the main job after the README's first command, in a clone", async () => {
    const [command] = /^npm start/m.exec(examplesIn("README.md", "sh")[0]);
    const daemon = start(house.router, `cd hearth; exec ${command} -- --upstream ${UPSTREAM}`);
    await daemon.prints(/Try: .*\n/);
    await expectThePrinterFromAnotherLink();
    expect(existsSync(user.home.path(".local/state/hearth/hearth.db"))).toBe(true);
    expect(await user.sh("cd hearth; npm link >&2; hearth rebuild", "linked")).toBe(IN_ORDER);
  });

  test("gets what runs, its manual and the licences of what is bundled, and no more", async () => {
    const files = (await user.sh(`tar -tf ${TARBALL} | cut -d/ -f2-`)).trim().split("\n");
    const expected = [
      /^(package\.json|README\.md|LICENSE)$/,
      /^(docs|packaging|dist\/web|node_modules\/smol-toml)\//,
      /^native\/(build\.js|[\w-]+\.[ch])$/,
      /^dist\/.*\.(js|d\.ts|LICENSE)$/,
    ];
    expect(files.filter((file) => !expected.some((each) => each.test(file)))).toEqual([]);
    expect(files.filter((file) => /^dist\/(cli|home|admin)\//.test(file))).toEqual([]);
    expect(files).toEqual(expect.arrayContaining(["LICENSE", "packaging/hearth.service"]));

    const text = (path: string) => readFileSync(installed("tarball", path), "utf8");
    expect(text("dist/web/LICENSES.md")).toMatch(/preact[^]*Copyright[^]*uplot[^]*Copyright/);
    expect(text("dist/bin/zod.LICENSE")).toContain("Copyright");
    // The build leaves a licence for each package that the bundler took in.
    expect(files.filter((file) => file.endsWith(".LICENSE"))).toEqual(["dist/bin/zod.LICENSE"]);
  });

  test("with install scripts off, is answered, and told how to get the rest", async () => {
    await user.sh(`npm install --global --ignore-scripts ${TARBALL}`, "unbuilt");
    const daemon = await up("unbuilt");
    await expectThePrinterFromAnotherLink();
    expect(daemon.stdout + daemon.stderr).toMatch(NO_ADDON);
    expect(daemon.stdout + daemon.stderr).toMatch(NO_SQLITE);
    await daemon.stop();

    const backUp = "hearth backup backup.tar.gz --state-dir state-unbuilt";
    await user.sh("echo something > state-unbuilt/hearth.db");
    expect(await user.try(backUp, "unbuilt")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(
        /^Cannot back up .*Run "hearth rebuild".*\nNothing has been changed/,
      ),
    });

    const native = installed("unbuilt", "native");
    const rebuild = "npm_config_ignore_scripts=true hearth rebuild";
    expect(await user.try(`chmod a-w ${native}; ${rebuild}`, "unbuilt")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("SQLite has been built"),
      stderr: expect.stringContaining('Run "sudo hearth rebuild"'),
    });
    expect(await user.sh(`chmod u+w ${native}; ${rebuild}`, "unbuilt")).toMatch(
      /addon has been built.*\nSQLite is in order/,
    );
  });

  test("with no compiler and no SQLite to download, is answered, and told what to install", async () => {
    const bare = `export CC=absent CXX=absent npm_config_better_sqlite3_binary_host=${registry.url}/none`;
    await user.sh(`${bare}; rm -rf .npm/_prebuilds; npm install --global ${TARBALL}`, "bare");
    const daemon = await up("bare");
    await expectThePrinterFromAnotherLink();
    expect(daemon.stdout + daemon.stderr).toMatch(NO_SQLITE);
    expect(await user.try(`${bare}; hearth rebuild`, "bare")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/no C compiler.*install gcc[^]*build-essential.*Hearth again/),
    });
  });

  describe("with a new project", () => {
    const examples = ["README.md", "docs/library.md"].flatMap((page) => examplesIn(page, "js"));

    /** By what each imports. */
    const PRINTS = {
      browse: /Inkjet is at inkjet\..*home\.arpa:631/,
      watch: /Inkjet was added/,
      register: /Registered as Study Printer/,
      findService: /Try .*https.* at attic\.home\.arpa:443/,
      createDiscoverer: /192\.168\.10\.9/,
      serveStub: /Answering for printer/,
    };

    beforeAll(async () => {
      await user.sh(`mkdir project; cd project; echo '{ "type": "module" }' > package.json
        npm install --ignore-scripts ${TARBALL} typescript @types/node`);
      for (const [at, text] of examples.entries()) user.save(`project/example-${at}.ts`, text);
    });

    test("has types, which the examples fit and a mistake does not", async () => {
      user.save(
        "project/mistake.ts",
        `import { browse } from "hearthdns";
         import { HNCP_PROFILE } from "hearthdns/dncp";
         await browse({ server: HNCP_PROFILE });`,
      );
      const flags = "--strict --module nodenext --target es2023 --types node";
      const { stdout } = await user.try(`cd project; npx tsc ${flags} *.ts`);
      expect(stdout).toMatch(/^mistake\.ts\(3,.* is not assignable to type 'string'\.\n$/);
      await user.sh("cd project; node -e 'import(\"hearthdns/dncp\")'");
    });

    test("runs each example, beside a router with the README's settings", async () => {
      const [settings] = examplesIn("README.md", "toml");
      const own = 'name = "attic"\nrecords = ["printer A 192.168.10.9"]';
      user.save("readme.toml", `${own}\n${settings}\n${WEBSITE}`);
      await up("tarball", "--config readme.toml");
      await expectThePrinterFromAnotherLink();

      expect(examples.length).toBeGreaterThanOrEqual(Object.keys(PRINTS).length);
      for (const text of examples) {
        const [, name] = /import { (\w+)/.exec(text);
        user.save("project/example.js", text);
        await laptop.sh("echo 53 > /proc/sys/net/ipv4/ip_unprivileged_port_start");
        const program = start(laptop, "cd project; exec node example.js");
        await program.prints(PRINTS[name]);
        if (name === "watch") await program.stop();
        else expect(await program.result()).toMatchObject({ code: 0, stderr: "" });
      }
    });
  });

  test("upgrades and uninstalls, and the state stays", async () => {
    await (await up("tarball")).stop();
    await user.sh(`npm install --global ${TARBALL}`, "tarball");
    expect(await user.sh("hearth rebuild", "tarball")).toBe(IN_ORDER);
    await user.sh("npm uninstall --global hearthdns", "tarball");
    expect(readdirSync(user.home.path("tarball/bin"))).toEqual([]);
    expect(existsSync(installed("tarball"))).toBe(false);
    expect(existsSync(user.home.path("state-tarball/hearth.db"))).toBe(true);
  });
});
