/** The two files that let a device in. Every value in them has been parsed as a plain name, address or number. */
import { Address } from "../core/address.js";
import { CODE_POINTS } from "../dns/code-points.js";
import type { Invitation } from "../home/away.js";

export function hearthProfile({ id, psk, gateway, gatewayId, firstNotice }: Invitation): string {
  const isUsual = firstNotice === undefined || firstNotice === CODE_POINTS["mobike-x-notify"];
  return `# For "hearth connect ${id}.toml". Whoever has this file can enter the home.
id = "${id}"
psk = "${psk}"
gateway = "${gateway}"
gateway-id = "${gatewayId}"

# The interfaces to prefer, the best first.
# interfaces = ["eth0", "wlan0", "wwan0"]

# The home is reached through the gateway, and all else directly, unless a rule says otherwise.
# The first that fits decides. A class is "direct", "gateway" or "end-to-end".
# [[traffic]]
# to = "198.51.100.0/24"
# class = "gateway"
# protocol = "tcp"
# port = 443
${isUsual ? "" : `\n[code-points]\nmobike-x-notify = ${firstNotice}\n`}`;
}

export function swanctlProfile(invitation: Invitation): string {
  const { id, psk, gateway, gatewayId, addresses, subnets } = invitation;
  const wanted = addresses.map((address) => (Address.of(address).family === 4 ? "0.0.0.0" : "::"));
  return `# For strongSwan. Whoever has this file can enter the home. Put it in /etc/swanctl/conf.d, and run
# "swanctl --load-all" and "swanctl --initiate --child home".
connections {
  home {
    version = 2
    remote_addrs = ${gateway}
    vips = ${wanted.join(", ")}
    proposals = aes256gcm16-prfsha256-x25519-ecp256
    # Hearth takes ESP only in UDP.
    encap = yes
    dpd_delay = 30s
    local {
      auth = psk
      id = ${id}
    }
    remote {
      auth = psk
      id = ${gatewayId}
    }
    children {
      home {
        # The subnets that the device could see when this was written.
        remote_ts = ${subnets.join(", ")}
        esp_proposals = aes256gcm16-x25519-ecp256
        dpd_action = restart
      }
    }
  }
}
secrets {
  ike-home {
    id-device = ${id}
    id-gateway = ${gatewayId}
    secret = "${psk}"
  }
}
`;
}
