import { chmodSync } from "node:fs";
import type { House } from "../../test/lab/house.js";
import { OFFICE, profileWith } from "../../test/lab/trip.js";
import { HEARTH } from "../../test/support/process.js";

/** A host on the internet that runs `hearth connect`. */
export async function addTraveller({ lab, internet }: House) {
  const host = await lab.addHost("traveller");
  await internet.sh(`
    echo 1 > /proc/sys/net/ipv4/ip_forward
    ip link add to-traveller up type veth peer eth0 netns traveller
    ip address add 198.51.100.1/24 dev to-traveller`);
  await host.sh(`
    ip address add ${OFFICE}/24 dev eth0
    ip link set eth0 up
    ip route add default via 198.51.100.1`);
  const profile = lab.scratch.write("traveller.toml", profileWith());
  chmodSync(profile, 0o600);

  // It has an /etc of its own, so that this machine's resolver is not changed.
  lab.scratch.write("etc/resolv.conf", "");
  const script = 'mount --bind "$0" /etc; exec "$@"';
  host.start(["sh", "-ec", script, lab.scratch.path("etc"), ...HEARTH, "connect", profile]);
  return host;
}
