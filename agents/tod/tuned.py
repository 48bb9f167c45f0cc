"""TOD (Zhu et al., arXiv:1804.08416) with a tuned bonus and discount."""

from fog_offload_agents.tod.agent import TOD


class TunedTOD(TOD):
    """TOD with a tuned discount and a far smaller exploration bonus than the paper's.

    The arguments are those of `TOD`. Only the defaults differ.
    """

    def __init__(
        self, gamma: float | None = 0.99, xi: float = 0.003, timeouts: str = "report"
    ) -> None:
        super().__init__(gamma, xi, timeouts)
