"""The paper's IIR baseline (Zhu et al., arXiv:1804.08416, "Numerical Results")."""

from pydantic import BaseModel

from fog_offload_agents.kernels.compiled import checked_arguments
from fog_offload_agents.tod.agent import TOD, TODState
from fog_offload_env import Problem
from fog_offload_env.support.validation import Share


class Exploration(BaseModel):
    share: Share


class IIR(TOD):
    """Explores by round-robin at the start of the episode, then plays TOD without its bonus.

    - `share`: the share of the tasks that are sent by round-robin. At least one round is played.
    - `gamma`: the discount per slot, as in `TOD`.
    - `timeouts`: whether to learn from failed tasks, as in `TOD`.
    """

    def __init__(
        self, share: float = 0.02, gamma: float | None = 0.9993, timeouts: str = "report"
    ) -> None:
        super().__init__(gamma, xi=0.0, timeouts=timeouts)
        self.share = checked_arguments(Exploration, locals()).share

    def initial_state(self, problem: Problem, seed: int | None) -> TODState:
        opening = max(round(self.share * problem.num_tasks), problem.num_nodes)
        return super().initial_state(problem, seed)._replace(opening=opening)
