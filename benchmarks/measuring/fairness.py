"""How often several users pick the same helpers."""

import numpy as np

from fog_offload_benchmarks.measuring.tallies import tally_company

HERDING_WINDOW = 50
CROWDING_SPAN, CROWDING_WINDOW = 10, 100


class Offloads:
    """The tasks that were sent to helpers. `nodes` and `births` have a row for each user."""

    def __init__(self, nodes: np.ndarray, births: np.ndarray, num_nodes: int) -> None:
        offloaded = nodes < num_nodes - 1
        self._users, self._helpers = offloaded.nonzero()[0], nodes[offloaded].astype(np.int64)
        self._slots, self._num_slots = births[offloaded].astype(np.int64), int(births.max()) + 1
        self._num_users, self._num_nodes = len(nodes), num_nodes
        self._by_slot = np.argsort(self._slots, kind="stable")

    def collisions(self) -> int:
        """Count the tasks that went to a helper in the same slot as another task."""
        _, together = np.unique(self._slots * self._num_nodes + self._helpers, return_counts=True)
        return int(together[together > 1].sum())

    def meetings_over_chance(self, span: int, window: int) -> float:
        """Return how much more often than by chance different users pick the same helper at once.

        This counts the pairs of different users' tasks that go to one helper in the same span of
        slots. It divides that by the expected count if each user's spans were shuffled within each
        window. Shuffling only within a window means that agreeing on which helpers are fast does
        not count.
        """
        slots = self._slots
        spans = -(-np.minimum(self._num_slots - (slots - slots % window), window) // span)
        expected = float((self._others_within(window) / spans).sum())
        return float(self._others_within(span).sum() / expected) if expected else np.nan

    def _others_within(self, length: int) -> np.ndarray:
        counts = np.zeros((self._num_users + 1, self._num_nodes), np.int64)
        spans, others = self._slots // length, np.empty_like(self._slots)
        tally_company(self._by_slot, spans, self._users, self._helpers, counts, others)
        return others
