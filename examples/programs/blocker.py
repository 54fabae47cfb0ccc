"""Passes every frame between eth0 and eth1, but for IPv4 UDP to the port in $PORT."""

import os
import select
import socket

blocked = int(os.environ["PORT"]).to_bytes(2, "big")
left, right = (socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in range(2))
left.bind(("eth0", 3))  # 3 asks for every protocol
right.bind(("eth1", 3))

while True:
    for source in select.select([left, right], [], [])[0]:
        frame = source.recv(65535)
        is_udp = frame[12:14] == b"\x08\x00" and frame[23] == 17
        payload = 14 + 4 * (frame[14] & 15)
        if is_udp and frame[payload + 2 : payload + 4] == blocked:
            print("dropped a datagram from", socket.inet_ntoa(frame[26:30]))
        else:
            (right if source is left else left).send(frame)
