"""A binary heap of jobs by a key, within an array. Python's `heapq` would allocate lists.

The entries are in the rows from 1 on, and row 0 holds their number.
"""

from typing import Any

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
def _at(heap: Records, place: int) -> Any:
    return heap[np.uint64(place)]  # unsigned, an index needs no check for counting from the end


@kernel
def _put(heap: Records, place: int, key: float, job: int) -> None:
    _at(heap, place)["key"], _at(heap, place)["job"] = key, job


@kernel
def push(heap: Records, key: float, job: int) -> None:
    heap[0]["job"] = place = heap[0]["job"] + 1
    while place > 1 and _at(heap, place >> 1)["key"] > key:
        parent = _at(heap, place >> 1)
        _put(heap, place, parent["key"], parent["job"])
        place >>= 1
    _put(heap, place, key, job)


@kernel
def pop(heap: Records) -> int:
    """Remove the entry with the least key, and return its job."""
    count, first, place = heap[0]["job"], int(heap[1]["job"]), 1
    key, job = _at(heap, count)["key"], _at(heap, count)["job"]
    heap[0]["job"], _at(heap, count)["key"] = count - 1, np.inf
    while 2 * place < count:
        lesser = 2 * place + int(_at(heap, 2 * place + 1)["key"] < _at(heap, 2 * place)["key"])
        child = _at(heap, lesser)
        if child["key"] >= key:
            break
        _put(heap, place, child["key"], child["job"])
        place = lesser
    if count > 1:
        _put(heap, place, key, job)
    return first
