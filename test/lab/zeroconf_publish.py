"""Publishes services with python-zeroconf until SIGTERM. Arguments: HOST ADDRESS OFFERS-AS-JSON."""

import json
import signal
import socket
import sys

from zeroconf import ServiceInfo, Zeroconf

host, address, offers = sys.argv[1:]
signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})

zeroconf = Zeroconf(interfaces=[address])
for offer in json.loads(offers):
    service_type = f"{offer['type']}.local."
    zeroconf.register_service(
        ServiceInfo(
            service_type,
            f"{offer['name']}.{service_type}",
            port=offer["port"],
            properties=dict(entry.split("=", 1) for entry in offer.get("txt", [])),
            server=f"{host}.local.",
            addresses=[socket.inet_aton(address)],
        )
    )
print("published", flush=True)

signal.sigwait({signal.SIGTERM})
zeroconf.close()
