"""Sends one DISCOVER with dnspython, and prints each reply as a line of JSON.

Usage: discover.py ADDRESS COUNT [NAME TYPE]...
It waits for COUNT replies, and then a little longer for any that should not come.
"""
import enum
import json
import socket
import struct
import sys

import dns.flags
import dns.message
import dns.name
import dns.opcode
import dns.rdataclass
import dns.rdatatype

IP_RECVTTL = 12

# dnspython reads only the opcodes that it has names for.
dns.opcode.Opcode = enum.IntEnum("Opcode", {"QUERY": 0, "UPDATE": 5, "DISCOVER": 6})

target, count, *words = sys.argv[1:]
request = dns.message.Message()
request.set_opcode(dns.opcode.Opcode.DISCOVER)
for name, kind in zip(words[::2], words[1::2]):
    request.find_rrset(
        request.question,
        dns.name.from_text(name),
        dns.rdataclass.IN,
        dns.rdatatype.from_text(kind),
        create=True,
    )

family, _, _, _, place = socket.getaddrinfo(target, 53, type=socket.SOCK_DGRAM)[0]
asker = socket.socket(family, socket.SOCK_DGRAM)
if family == socket.AF_INET:
    asker.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    asker.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
else:
    asker.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
asker.sendto(request.to_wire(), place)

heard = 0
while True:
    asker.settimeout(10 if heard < int(count) else 0.2)
    try:
        wire, [(_, _, hops)], _, source = asker.recvmsg(4096, 64)
    except TimeoutError:
        break
    heard += 1
    reply = dns.message.from_wire(wire)
    fields = {
        "from": f"{source[0].split('%')[0]} {source[1]}",
        "hops": struct.unpack("i", hops)[0],
        "isResponse": request.is_response(reply),
        "flags": dns.flags.to_text(reply.flags),
        "answers": sorted(f"{rrset.name} {dns.rdatatype.to_text(rrset.rdtype)}" for rrset in reply.answer),
    }
    print(json.dumps(fields))
