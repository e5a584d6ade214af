import { expect, test } from "vitest";
import { LinkChooser } from "../../src/home/link-choice.js";
import { World } from "../sim/world.js";

function machine(interfaces: Record<string, object>) {
  const host = new World().addHost("box");
  for (const [name, traits] of Object.entries(interfaces))
    host.attach(name, undefined, { addresses: ["192.168.1.1/24"], ...traits });
  return host.interfaces();
}

const choose = (interfaces, chooser = new LinkChooser()) => [
  ...chooser.choose(new Map(), machine(interfaces)).links.keys(),
];
const uplink = { hasDefaultRoute: true };

test("the interface with the default route counts only when it is the sole candidate", () => {
  expect(choose({ eth0: uplink, docker0: {} })).toEqual(["eth0"]);
  expect(choose({ wan0: uplink, "br-lan": {} })).toEqual(["br-lan"]);
  expect(choose({ wan0: uplink, lan0: { up: false } })).toEqual([]);
});

test("an uplink stays one when the links vanish", () => {
  const chooser = new LinkChooser();
  choose({ wan0: uplink, lan0: {} }, chooser);
  expect(choose({ wan0: uplink }, chooser)).toEqual([]);
  expect(choose({ wan0: {}, lan0: {} }, chooser)).toEqual(["lan0"]);
});

test("each interface that is left out has its reason", () => {
  const interfaces = machine({
    ula: { addresses: ["fd00::1/64"] },
    "br-0123456789ab": {},
    virbr0: {},
    tailscale0: {},
    office: { kind: "tunnel" },
    eth1: { up: false },
    eth2: { multicast: false },
    eth3: { addresses: ["198.51.100.1/24", "fe80::1/64"] },
  });
  const { links, leftOut } = new LinkChooser().choose(new Map(), interfaces);
  expect([...links.keys()]).toEqual(["ula"]);
  expect(leftOut.map((each) => `${each.interface}: ${each.reason}`)).toEqual([
    "br-0123456789ab: for containers",
    "virbr0: for virtual machines",
    "tailscale0: a VPN or tunnel",
    "office: a VPN or tunnel",
    "eth1: down",
    "eth2: no multicast",
    "eth3: no private or ULA address",
  ]);
});
