"""A relay before a local server, which delays the traffic and notes each request."""

import re
import select
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

REQUEST_LINE = re.compile(rb"(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) (/[^ ?]*)\S* HTTP/1")


class SlowLink(ThreadingTCPServer):
    """`round_trip` is the seconds added to each exchange, and to each new connection."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), Relay)
        self.upstream, self.round_trip, self.requests = ("127.0.0.1", port), 0, []
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class Relay(BaseRequestHandler):
    def handle(self):
        time.sleep(self.server.round_trip)
        with suppress(OSError), socket.create_connection(self.server.upstream) as upstream:
            for end in (self.request, upstream):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.relay({self.request: upstream, upstream: self.request})

    def relay(self, other_end):
        reading, on_the_way = list(other_end), deque()
        while reading or on_the_way:
            wait = max(on_the_way[0][0] - time.monotonic(), 0) if on_the_way else None
            for source in select.select(reading, [], [], wait)[0]:
                if not (data := source.recv(2**16)):
                    reading = []
                    break
                if source is self.request and (line := REQUEST_LINE.match(data)):
                    self.server.requests.append(b" ".join(line.groups()).decode())
                due = time.monotonic() + self.server.round_trip / 2
                on_the_way.append((due, other_end[source], data))
            while on_the_way and on_the_way[0][0] <= time.monotonic():
                _, target, data = on_the_way.popleft()
                target.sendall(data)
