// A router that runs nothing but open HNCP, from the build, and prints what it sees.
import { Address } from "../../dist/core/address.js";
import { CODE_POINTS } from "../../dist/dns/code-points.js";
import { Name } from "../../dist/dns/name.js";
import { Hncp } from "../../dist/hncp/hncp.js";
import { systemPlatform } from "../../dist/net/system.js";

const [name, sockets] = process.argv.slice(2);
const platform = systemPlatform(console, sockets);
const hncp = new Hncp(platform, { id: name.slice(0, 4), codePoints: CODE_POINTS });
const address = Address.of("fd00::1");
hncp.publish({
  userAgent: `Hearth/${name}`,
  capabilities: { mdns: 4, prefixDelegation: 0, dhcpv6: 0, dhcpv4: 3 },
  addresses: [{ endpoint: 2, address }],
  names: [{ label: name, address }],
  zones: [{ zone: Name.parse(`${name}.home.arpa`), server: address, isBrowsed: true }],
  domain: Name.parse("home.arpa"),
  connections: [],
  hearth: "x".repeat(5500),
});
hncp.onChange = () => console.log(`sees ${hncp.nodes.map(({ id }) => id).join(" ")}.`);
hncp.onTrunk = (trunk) => {
  trunk.listen({
    message: ({ length }) => console.log(`${length} bytes from ${trunk.peer}`),
    drain: () => {},
    close: () => console.log(`closed ${trunk.peer}`),
  });
  trunk.send(Buffer.alloc(2 << 20));
};
const follow = () => hncp.follow(platform.network.interfaces());
platform.network.onInterfacesChange(follow);
console.log(`${platform.sockets} follows: ${await follow()}`);
