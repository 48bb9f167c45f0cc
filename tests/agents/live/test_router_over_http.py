"""Real servers on loopback, of which the first goes wrong."""

import asyncio
import threading
import time
from collections import Counter
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fog_offload_agents.live import Router

pytestmark = pytest.mark.full_size


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        fault = self.server.fault
        if fault == "hangs":
            self.server.released.wait()
            return
        if fault != "fails fast":
            time.sleep(0.3 if fault == "slows down" else 0.01)
        self.send_response_only(503 if fault == "fails fast" else 200)
        self.end_headers()


@pytest.fixture
def servers():
    servers = [ThreadingHTTPServer(("127.0.0.1", 0), Handler) for _ in range(3)]
    for server in servers:
        server.fault, server.released = None, threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
    yield servers
    for server in servers:
        server.released.set()
        server.shutdown()
        server.server_close()


async def get(server):
    reader, writer = await asyncio.open_connection(*server.server_address)
    try:
        writer.write(b"GET / HTTP/1.0\r\n\r\n")
        if b" 200 " not in await reader.read():
            raise ConnectionError
    finally:
        writer.close()


async def traffic(router, count):
    chosen = Counter()

    async def request():
        with suppress(OSError), router.route() as call:
            chosen[call.index] += 1
            await asyncio.wait_for(get(call.node), 1.5 * router.deadline)

    async with asyncio.TaskGroup() as requests:
        for _ in range(count):
            requests.create_task(request())
            await asyncio.sleep(0.005)
    return chosen


@pytest.mark.parametrize("fault", ["slows down", "fails fast", "hangs", "dies"])
def test_the_traffic_leaves_a_server_that_goes_wrong(servers, fault):
    rows = []
    router = Router("bayes-adaptive", servers, deadline=0.8, on_task=rows.append, seed=0)
    favourite = asyncio.run(traffic(router, 60)).most_common(1)[0][0]
    servers[favourite].fault = fault
    if fault == "dies":
        servers[favourite].shutdown()
        servers[favourite].server_close()
    chosen = asyncio.run(traffic(router, 150))
    assert chosen[favourite] < 35
    stats = router.stats()
    assert stats[favourite].failed >= chosen[favourite] * (fault != "slows down")
    assert len(rows) == 210 == sum(node.succeeded + node.failed for node in stats)
