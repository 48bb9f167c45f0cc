"""Route requests to three HTTP servers, of which one slows down for a while, and print CSV."""

import argparse
import itertools
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

import numpy as np
import pandas as pd

from fog_offload_agents.live import Router

AGENTS = ["bayes-adaptive", "peak-ewma", "least-request"]
REQUESTS, RATE, DEADLINE = 900, 60, 0.4  # in a second, and in seconds
SECONDS, SPREAD, SLOWDOWN = 0.02, 0.3, 8  # the first two are of a request's log-normal time
AT_ONCE = 3  # runs, whose threads are asleep for most of the time


class BackEnd(HTTPServer):
    """Answers one request at a time, in order."""

    request_queue_size, slowdown = REQUESTS, 1


class Handler(BaseHTTPRequestHandler):
    server: BackEnd

    def do_GET(self) -> None:
        time.sleep(float(self.path[1:]) * self.server.slowdown)
        self.send_response_only(204)
        self.end_headers()


def request(router: Router, seconds: float) -> None:
    with router.route() as call, closing(HTTPConnection(*call.node.server_address)) as connection:
        connection.request("GET", f"/{seconds}")
        connection.getresponse()


def run(seed: int, agent: str) -> str:
    generator, rows = np.random.default_rng(seed), list[dict[str, Any]]()
    births = generator.exponential(1 / RATE, REQUESTS).cumsum()
    times = SECONDS * generator.lognormal(0, SPREAD, REQUESTS)
    servers = [BackEnd(("127.0.0.1", 0), Handler) for _ in range(3)]
    for server in servers:
        threading.Thread(target=server.serve_forever, daemon=True).start()
    router = Router(agent, servers, DEADLINE, on_task=rows.append, seed=seed)
    with ThreadPoolExecutor(REQUESTS) as clients:
        start = time.monotonic()
        for number, (birth, seconds) in enumerate(zip(births, times, strict=True)):
            time.sleep(max(start + birth - time.monotonic(), 0.0))
            servers[seed % 3].slowdown = SLOWDOWN if 3 * number // REQUESTS == 1 else 1
            clients.submit(request, router, seconds)
    for server in servers:
        server.shutdown()
        server.server_close()
    log = pd.DataFrame(rows)
    latencies = 1000 * log["latency"].where(log["success"], DEADLINE)
    return f"{agent},{seed},{latencies.mean()},{latencies.quantile(0.99)},{log['success'].mean()}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    runs = itertools.product(range(parser.parse_args().seeds), AGENTS)
    for name in AGENTS:  # so that no run shares the machine with the compiler
        Router(name, [0], DEADLINE)
    print("agent,seed,mean_latency,p99_latency,success_ratio", flush=True)
    with ProcessPoolExecutor(AT_ONCE) as players:
        for line in players.map(run, *zip(*runs, strict=True)):
            print(line, flush=True)
