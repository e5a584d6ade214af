/** Other people's software, run on the lab's hosts. */
import { join } from "node:path";
import { PYTHON } from "../support/tools.js";
import type { Host } from "./lab.js";

interface Offer {
  name: string;
  type: string;
  port: number;
  subtype?: string;
  txt?: string[];
}

export async function startAvahi(host: Host, offers: Offer[], { reflector = false } = {}) {
  const { scratch } = host.lab;
  const config = scratch.write(
    `${host.name}/avahi.conf`,
    `[server]\nhost-name=${host.name}\nenable-dbus=no\n` +
      (host.name === "router" ? "allow-interfaces=lan0,iot0,guest0\n" : "") +
      "[wide-area]\nenable-wide-area=no\n[publish]\npublish-workstation=no\npublish-hinfo=no\n" +
      `[reflector]\nenable-reflector=${reflector ? "yes" : "no"}\n`,
  );
  const folder = `${host.name}/services-${offers.length}`;
  scratch.write(`${folder}/.keep`, "");
  for (const [index, { name, type, port, subtype, txt = [] }] of offers.entries()) {
    scratch.write(
      `${folder}/${index}.service`,
      `<service-group><name>${name}</name><service><type>${type}</type><port>${port}</port>` +
        (subtype ? `<subtype>${subtype}._sub.${type}</subtype>` : "") +
        txt.map((entry) => `<txt-record>${entry}</txt-record>`).join("") +
        "</service></service-group>",
    );
  }
  // Each Avahi needs its own /run and services folder, and `ip netns exec` gives private mounts.
  const avahi = host.start([
    "sh",
    "-ec",
    `mount -t tmpfs avahi /run; mount --bind "$0" /etc/avahi/services
     exec avahi-daemon --no-drop-root --no-chroot --no-rlimits --file "$1"`,
    scratch.path(folder),
    config,
  ]);
  await avahi.prints(
    new RegExp(`Server startup complete(?:[^]*?successfully established){${offers.length}}`),
  );
  return avahi;
}

/** It says goodbye on SIGTERM. */
export async function startZeroconf(host: Host, address: string, offers: Offer[]) {
  const script = join(import.meta.dirname, "zeroconf_publish.py");
  const publisher = host.start([PYTHON, script, host.name, address, JSON.stringify(offers)]);
  await publisher.prints(/published/);
  return publisher;
}

export async function startDnsmasq(host: Host, ...options: string[]) {
  const isolated = ["--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--bind-interfaces"];
  const dnsmasq = host.start(["dnsmasq", "--no-daemon", ...isolated, ...options]);
  await dnsmasq.prints(/started, version/);
  return dnsmasq;
}
