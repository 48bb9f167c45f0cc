"""A binary heap of jobs by a key, within an array. Python's `heapq` would allocate lists.

The entries are in the rows from 1 on, and row 0 holds their number.
"""

import numpy as np

from fog_offload_env.support.jit import kernel
from fog_offload_env.world import Records

ENTRY = np.dtype([("key", "f8"), ("job", "i8")])


@kernel
def clear(heap: Records) -> None:
    heap[0]["job"], heap[1]["key"] = 0, np.inf


@kernel
def least(heap: Records) -> float:
    """Return the least key, which is infinite if the heap is empty."""
    key: float = heap[1]["key"]
    return key


@kernel
def push(heap: Records, key: float, job: int) -> None:
    heap[0]["job"] = place = int(heap[0]["job"]) + 1
    while place > 1 and heap[place // 2]["key"] > key:
        heap[place] = heap[place // 2]
        place //= 2
    heap[place]["key"], heap[place]["job"] = key, job


@kernel
def pop(heap: Records) -> int:
    """Remove the entry with the least key, and return its job."""
    count, first = int(heap[0]["job"]), int(heap[1]["job"])
    key, job, place = heap[count]["key"], heap[count]["job"], 1
    heap[0]["job"], heap[count]["key"] = count - 1, np.inf
    while 2 * place < count:
        child = 2 * place + int(heap[2 * place + 1]["key"] < heap[2 * place]["key"])
        if heap[child]["key"] >= key:
            break
        heap[place] = heap[child]
        place = child
    if count > 1:
        heap[place]["key"], heap[place]["job"] = key, job
    return first
