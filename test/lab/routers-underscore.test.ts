import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { Lab, labLacks } from "./lab.js";
import { LabRouter } from "./routers.js";

describeIfAvailable("an interface with an underscore in its name", labLacks(), () => {
  let lab: Lab;
  beforeAll(async () => void (lab = await Lab.open()));
  afterAll(() => lab?.close());

  test("is served at all but its link-local address, with a warning", async () => {
    const attic = new LabRouter(await lab.addHost("attic"));
    await attic.host.sh(`
      ip link add br_lan up type veth peer eth0
      ip link set eth0 up
      for each in 192.168.1.1/24 fd00::1/64 fe80::1/64; do ip address add $each dev br_lan; done
      until ip link show br_lan | grep -q "state UP"; do sleep 0.05; done`);
    attic.configure("[links.br_lan]");
    await attic.up();
    await attic.daemon.prints(/other routers on br_lan, .* rename the interface/);
    for (const server of ["@192.168.1.1", "@fd00::1"])
      expect((await attic.host.dig(server, "attic.home.arpa")).data).toEqual(["192.168.1.1"]);
  });
});
