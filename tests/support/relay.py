"""A slow link to a server of the tests' own on 127.0.0.1."""

import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress


def _pump(source, sink, rate):
    with suppress(OSError):
        while data := source.recv(4096):
            time.sleep(len(data) / rate)
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


@contextmanager
def throttled(address, rate):
    """Another address for the server, from which each connection gets so many bytes a second."""
    port = int(address.rpartition(":")[2])

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as server:
                threading.Thread(
                    target=_pump, args=(self.request, server, 1e9), daemon=True
                ).start()
                _pump(server, self.request, rate)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        try:
            yield f"tcp://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()
