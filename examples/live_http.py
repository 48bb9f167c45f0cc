"""Route HTTP requests among three back ends on this machine, of which one is slow."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer

from fog_offload_agents.live import Router


def start_back_end(seconds: float) -> int:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            time.sleep(seconds)
            self.send_response_only(204)
            self.end_headers()

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.server_port


ports = [start_back_end(seconds) for seconds in (0.005, 0.01, 0.08)]
router = Router("bayes-adaptive", ports, deadline=0.4)


def request(path: str) -> int:
    with router.route() as call:  # an exception in this block is a failed task
        connection = HTTPConnection("127.0.0.1", call.node, timeout=5)
        connection.request("GET", path)
        return connection.getresponse().status


with ThreadPoolExecutor(4) as clients:
    statuses = list(clients.map(request, ["/"] * 300))
for node in router.stats():
    print(f"Port {node.node} answered {node.succeeded} requests, lately in {node.latency:.3f} s.")
