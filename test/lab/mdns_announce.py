"""Announces a host and its service under a label that no responder would take. Arguments: ADDRESS LABEL."""

import os
import socket
import sys

import dns.flags
import dns.message
import dns.name
import dns.rrset

address, label = sys.argv[1], os.fsencode(sys.argv[2])
host = dns.name.Name([label, b"local", b""])
service = dns.name.Name([label, b"_http", b"_tcp", b"local", b""])
note = "".join(f"\\{byte:03}" for byte in label)

message = dns.message.Message(id=0)
message.flags = dns.flags.QR | dns.flags.AA
message.answer = [
    dns.rrset.from_text(name, 120, "IN", kind, data)
    for name, kind, data in [
        (service.parent(), "PTR", str(service)),
        (service, "SRV", f"0 0 80 {host}"),
        (service, "TXT", f'"note={note}"'),
        (host, "A", address),
    ]
]

sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 255)
sender.bind((address, 5353))
sender.sendto(message.to_wire(), ("224.0.0.251", 5353))
