"""Browses with python-zeroconf until killed, printing JSON lines. Arguments: ADDRESS TYPE..."""

import json
import signal
import sys

from zeroconf import ServiceBrowser, ServiceStateChange, Zeroconf

address, *types = sys.argv[1:]


def tell(zeroconf, service_type, name, state_change):
    event = {"name": name.split(".")[0], "instance": name.removesuffix(".local.")}
    if state_change is not ServiceStateChange.Removed:
        info = zeroconf.get_service_info(service_type, name)
        if not info:
            return
        event |= {
            "host": info.server,
            "port": info.port,
            "addresses": sorted(info.parsed_addresses()),
            "txt": {key.decode(): (value or b"").decode() for key, value in info.properties.items()},
        }
    print(json.dumps(event), flush=True)


ServiceBrowser(Zeroconf(interfaces=[address]), [f"{each}.local." for each in types], handlers=[tell])
signal.pause()
