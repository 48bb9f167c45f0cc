"""Let TOD share out work between two process pools. On a testbed, give an executor per machine."""

import hashlib
from concurrent.futures import ProcessPoolExecutor

from fog_offload_agents.live import OffloadExecutor


def derive_key(rounds: int) -> str:
    return hashlib.pbkdf2_hmac("sha256", b"password", b"salt", rounds).hex()


if __name__ == "__main__":
    pools = [ProcessPoolExecutor(1), ProcessPoolExecutor(2)]
    with OffloadExecutor("tod", pools, deadline=0.5, size=float, max_pending=6) as executor:
        keys = list(executor.map(derive_key, range(5000, 20000, 100)))
    for number, node in enumerate(executor.router.stats()):
        print(f"Pool {number} finished {node.succeeded} tasks in time, and {node.failed} late.")
