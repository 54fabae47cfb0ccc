"""Runs on a testbed host: `probes.py NAME ARGUMENT...` prints what one of these functions returns."""

import json
import socket
import struct
import sys
import threading

SOL_PACKET, PACKET_AUXDATA, ETH_P_ALL, HAS_VLAN = 263, 8, 3, 0x10


def family(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def serve():
    """Echoes on UDP ports 5001 to 5003 and TCP port 8000, until its input closes."""

    def datagrams(listener):
        while True:
            listener.sendto(*listener.recvfrom(65535))

    def streams(listener):
        while True:
            with listener.accept()[0] as connection:
                while data := connection.recv(65536):
                    connection.sendall(data)

    for port in (5001, 5002, 5003):
        listener = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        listener.bind(("::", port))
        threading.Thread(target=datagrams, args=[listener], daemon=True).start()
    listener = socket.create_server(("::", 8000), family=socket.AF_INET6, dualstack_ipv6=True)
    threading.Thread(target=streams, args=[listener], daemon=True).start()
    print(flush=True)
    sys.stdin.read()


def ask(address, port, sizes, patience_s=10, source_port=0):
    """For a datagram of each size: echoed, refused or lost."""
    fates = []
    with socket.socket(family(address), socket.SOCK_DGRAM) as asker:
        asker.settimeout(patience_s)
        asker.bind(("", source_port))
        asker.connect((address, port))
        for size in sizes:
            sent = bytes(n % 251 for n in range(size))
            try:
                asker.send(sent)
                fates.append("echoed" if asker.recv(65535) == sent else "damaged")
            except ConnectionRefusedError:
                fates.append("refused")
            except TimeoutError:
                fates.append("lost")
    return fates


def push(address, size):
    """How many bytes come back over TCP."""
    with socket.create_connection((address, 8000), 20) as connection:
        connection.sendall(bytes(size))
        connection.shutdown(socket.SHUT_WR)
        return len(connection.makefile("rb").read())


def routers(address, port):
    """Who answers at each time to live, as traceroute finds out."""
    level, hop_limit, keep_errors = (41, 16, 25) if ":" in address else (0, 2, 11)
    found = []
    while len(found) < 4 and address not in found:
        with socket.socket(family(address), socket.SOCK_DGRAM) as asker:
            asker.setsockopt(level, hop_limit, len(found) + 1)
            asker.setsockopt(level, keep_errors, 1)
            asker.settimeout(10)
            asker.sendto(b"?", (address, port))
            try:
                asker.recv(9)
            except TimeoutError:
                return found
            except OSError:
                offender = asker.recvmsg(9, 99, socket.MSG_ERRQUEUE)[1][0][2][16:]
                found.append(socket.inet_ntop(family(address), offender[8:24] if level else offender[4:8]))
    return found


def send_frames(device, frames):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
        sender.bind((device, 0))
        for frame in frames:
            sender.send(bytes.fromhex(frame))


def capture(device, last):
    """The VLAN tag and the bytes of each frame that arrives, up to one that ends as given."""
    frames = []
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as listener:
        listener.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        listener.settimeout(30)
        listener.bind((device, ETH_P_ALL))
        print(flush=True)
        while not frames or not frames[-1][1].endswith(last):
            frame, notes, _, source = listener.recvmsg(9999, 99)
            status, tag = struct.unpack("I12xH2x", notes[0][2])
            if source[2] != socket.PACKET_OUTGOING:
                frames.append((tag if status & HAS_VLAN else None, frame.hex()))
    return frames


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*map(json.loads, sys.argv[2:]))))
