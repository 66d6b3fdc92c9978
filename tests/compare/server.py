"""server.py serve|ask ADDRESS [WORD...]: a server on loopback or a Unix socket, and its client."""
import os
import signal
import socket
import sys
import time

role, address, *words = sys.argv[1:]
connection = socket.socket(socket.AF_INET if address.isdecimal() else socket.AF_UNIX)
address = ("127.0.0.1", int(address)) if address.isdecimal() else address
if role == "ask":
    connection.connect(address)
    connection.sendall(words[0].encode())
    sys.exit(0 if connection.recv(2) == b"ok" else "no answer")

if "deaf" in words:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
if "fragile" in words:
    signal.signal(signal.SIGTERM, lambda *_: os.abort())
if "tidy" in words:
    signal.signal(signal.SIGTERM, lambda *_: (time.sleep(0.2), open("tidied", "a").write("x"), sys.exit(1)))
time.sleep(0.2 if "slow" in words else 0)
connection.bind(address)
connection.listen()
while True:
    with connection.accept()[0] as peer:
        request = peer.recv(100)
        if request == b"die":
            sys.exit("out of luck")
        if request == b"peak":  # glibc cannot give these back while the last one lives
            kept = [b"x" * (2000 + number % 2) for number in range(30000)][-1]
        if request:
            peer.sendall(b"ok")
