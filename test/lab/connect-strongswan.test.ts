/** `hearth connect`, with strongSwan as the gateway. */
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { labLacks } from "./lab.js";
import type { Charon } from "./strongswan.js";
import {
  CAFE_RESOLVER,
  connected,
  KEY,
  NAS,
  profileWith,
  swanGateway,
  Trip,
  TRIP_TOOLS,
} from "./trip.js";

describeIfAvailable("hearth connect to strongSwan", labLacks(...TRIP_TOOLS), () => {
  let trip: Trip;
  let charon: Charon;
  let logStart: number;
  const logged = () => charon.log.slice(logStart);

  function connect(profile?: string) {
    const client = trip.dial(profile);
    onTestFinished(async () => void (await client.stop()));
    return connected(client);
  }

  async function spis() {
    const sas = await charon.sas();
    return {
      ike: /ESTABLISHED, IKEv2, (\w+)_i/.exec(sas)?.[1],
      child: /INSTALLED[^]*? in +(\w+)/.exec(sas)?.[1],
    };
  }

  const untilRenewed = (kind: string, before: object) =>
    expect.poll(async () => (await spis())[kind] ?? before[kind]).not.toBe(before[kind]);

  beforeAll(async () => {
    trip = await Trip.build();
    charon = await trip.startSwanGateway("cookie_threshold = 1");
    const dnsmasq = ["dnsmasq", "-dRh", "-C/dev/null", `--host-record=nas.home.arpa,${NAS}`];
    await trip.house.router.start(dnsmasq).prints(/started/);
  });
  beforeEach(async () => {
    await Promise.all([trip.reset(), charon.load(swanGateway())]);
    logStart = charon.log.length;
  });
  afterAll(() => trip?.lab.close());

  test("connects through NAT, finds a home host by its name, and takes its leave", async () => {
    const client = await connect();
    expect(client.stdout).toMatch(/Addresses +10\.98\.0\.2\n[^]*hard, by MOBIKE\n/);
    expect(logged()).toContain("remote host is behind NAT");
    expect(await trip.addressOf("nas.home.arpa")).toBe(NAS);
    expect(await trip.seenBy(NAS)).toBe("10.98.0.2");
    expect(await client.stop("SIGINT")).toBe(0);
    await expect.poll(() => charon.sas()).toBe("");
    expect(client.stdout + client.stderr).not.toContain(KEY);
  });

  test.each([
    ["X25519", "aes256gcm16-prfsha256-x25519", "aes256gcm16-x25519", "AES_GCM_16-256/CURVE_25519"],
    ["P-256", "aes128gcm16-prfsha384-ecp256", "aes128gcm16-ecp256", "AES_GCM_16-128/ECP_256"],
  ])("both ends rekey both kinds of SA under a transfer, with %s", async (_, ike, esp, suite) => {
    await charon.load(swanGateway(ike, esp));
    const client = await connect(profileWith("rekey-seconds = 3\nike-rekey-seconds = 3"));
    const flow = await trip.flow("tcp", NAS);
    for (const kind of ["child", "ike"]) {
      const before = await spis();
      await charon.swanctl("--rekey", `--${kind}`, "home");
      await untilRenewed(kind, before);
    }
    for (const pattern of [
      /generating CREATE_CHILD_SA request \d+ \[ N\(REKEY_SA\)/,
      /generating CREATE_CHILD_SA request \d+ \[ SA No KE \]/,
      /generating CREATE_CHILD_SA response \d+ \[ SA No KE TSi TSr \]/,
      /generating CREATE_CHILD_SA response \d+ \[ SA No KE \]/,
    ])
      await expect.poll(logged).toMatch(pattern);
    await flow.goesOn();
    await flow.finish();
    expect(await charon.sas()).toContain(`ESP:${suite}`);
    expect(client.stderr).not.toMatch(/Warning|Error/);
  });

  test("changes its address by MOBIKE, there and back, in one session", async () => {
    const client = await connect();
    const [flow, before] = [await trip.flow("tcp", NAS), await spis()];
    await trip.leave("wlan0");
    await client.prints(/Moved to wwan0/);
    expect(await trip.carriersOf(flow)).toEqual(["wwan0"]);
    await trip.join("wlan0");
    await expect.poll(() => trip.carriersOf(flow)).toEqual(["wlan0"]);
    await flow.finish();
    expect(logged()).toContain("N(UPD_SA_ADDR)");
    expect((await spis()).ike).toBe(before.ike);
  });

  test("a wrong key is refused, and nothing is left changed", async () => {
    const before = await trip.routing();
    const { code, stderr } = await trip.dial(profileWith().replace("a key", "no key")).result();
    expect(stderr).toMatch(/does not accept this name and key\.\nCheck "id", "psk"/);
    expect([code, await trip.routing(), trip.resolverSettings]).toEqual([1, before, CAFE_RESOLVER]);
  });

  test("brings a cookie when one is asked for, and can be stopped while it dials", async () => {
    // An IKE_AUTH that is lost leaves an SA half open, which for this gateway is load.
    await trip.drop("udp dport 4500 @th,240,8 35");
    const first = trip.dial();
    await expect.poll(logged).toContain("generating IKE_SA_INIT response");
    expect(await first.stop()).toBe(0);
    await trip.drop();
    await connect();
    expect(logged()).toMatch(/parsed IKE_SA_INIT request 0 \[ N\(COOKIE\)/);
    expect(await trip.reaches(NAS)).toBe(true);
  });
});
