"""One network that scores every node, so it ignores their order and takes any number of them."""

import torch
from torch import Tensor, nn

from fog_offload_agents.networks.steps import TYPICAL_NODE_COUNT, count_inputs
from fog_offload_env.simulator.layouts import BASIC, Layout
from fog_offload_env.simulator.observation import AVAILABLE

UNAVAILABLE_SCORE = -1e8


class NodeScorer(nn.Module):
    """Encodes each node's block with the head, then scores it beside the mean of the codes.

    Unavailable nodes take no part and cost no time, so zeros can pad a small network.
    """

    layout = BASIC

    def __init__(self, width: int, layout: Layout = BASIC) -> None:
        super().__init__()
        if layout != BASIC:  # result folders know an agent by its attributes
            self.layout = layout
        self.encode = nn.Sequential(
            nn.Linear(count_inputs(layout), width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        )
        self.summarise = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU())
        self.context = nn.Linear(2 * width, width)
        self.own = nn.Linear(width, width, bias=False)
        self.score = nn.Sequential(nn.ReLU(), nn.Linear(width, 1))
        self.value = nn.Sequential(
            nn.Linear(2 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1)
        )

    def scores_and_value(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return a score for each node, and the state's value, for a batch of observations."""
        scores, summary = self._scores_and_summary(observations)
        return scores, self.value(summary)

    def scores(self, observations: Tensor) -> Tensor:
        return self._scores_and_summary(observations)[0]

    def _scores_and_summary(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        _, head, block = self.layout
        blocks = observations[:, head:].reshape(len(observations), -1, block)
        available = blocks[..., AVAILABLE] != 0
        rows, nodes = available.nonzero(as_tuple=True)
        # A mean hides how many nodes share the load, so their count is an input.
        counts = available.sum(1, keepdim=True).clamp(min=1)
        shared = torch.cat([observations[:, :head], counts / (counts + TYPICAL_NODE_COUNT)], 1)
        codes = self.encode(2 * torch.cat([blocks[rows, nodes], shared[rows]], 1) - 1)
        totals = codes.new_zeros(len(observations), codes.shape[1]).index_add(0, rows, codes)
        summary = self.summarise(totals / counts)
        scores = self.score(self.own(codes) + self.context(summary).index_select(0, rows))
        table = scores.new_full(available.shape, UNAVAILABLE_SCORE)
        return table.index_put((rows, nodes), scores.squeeze(1)), summary
