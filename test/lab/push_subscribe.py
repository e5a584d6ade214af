"""Subscribes by DNS Push and prints each change, as dnspython reads it. Arguments: SERVER NAME TYPE."""

import socket
import ssl
import struct
import sys

import dns.name
import dns.rdata
import dns.rdatatype
import dns.wire

server, name, rdtype = sys.argv[1:]
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
stream = context.wrap_socket(socket.create_connection((server, 853))).makefile("rwb")

question = dns.name.from_text(name).to_wire() + struct.pack("!HH", dns.rdatatype.from_text(rdtype), 1)
request = struct.pack("!8H", 1, 6 << 11, 0, 0, 0, 0, 0x40, len(question)) + question
stream.write(struct.pack("!H", len(request)) + request)
stream.flush()

while length := stream.read(2):
    wire = dns.wire.Parser(stream.read(struct.unpack("!H", length)[0]))
    identifier, flags, *_ = wire.get_struct("!6H")
    if identifier == 1:
        print("subscribed" if flags == 0xB000 else "declined", flush=True)
    elif wire.get_struct("!HH")[0] == 0x41:
        while wire.remaining():
            owner = wire.get_name()
            code, klass, ttl, size = wire.get_struct("!HHIH")
            with wire.restrict_to(size):
                data = dns.rdata.from_wire_parser(klass, code, wire)
            print("remove" if ttl == 0xFFFFFFFF else "add", owner, dns.rdatatype.to_text(code), data, flush=True)
