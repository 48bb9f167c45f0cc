"""The agent that plays a plan made with the whole future in view."""

from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field

from fog_offload_agents.ceiling.bracket import Bracket, bracket_of, too_large
from fog_offload_agents.kernels.compiled import Offer, PrivilegedAgent, checked_arguments, kernel
from fog_offload_env import InputError
from fog_offload_env.multi_user import UserView
from fog_offload_env.settings import Settings
from fog_offload_env.simulator.state import Simulation, simplified
from fog_offload_env.simulator.tasks import next_task
from fog_offload_env.support.validation import Whole
from fog_offload_env.world import Integers, World


class State(NamedTuple):
    sim: Simulation
    plan: Integers


@kernel
def choose(state: State, offer: Offer) -> int:
    return int(state.plan[next_task(state.sim)])


class Parameters(BaseModel, frozen=True):
    steps: Annotated[Whole, Field(ge=1, le=100_000)]
    width: Annotated[Whole, Field(ge=1, le=256)]


class _Solved(NamedTuple):
    world: World
    settings: Settings
    parameters: Parameters
    bracket: Bracket


class Hindsight(PrivilegedAgent):
    """Knows the whole future, and plays the best plan that it can find. Not included in `all`.

    Raising either argument takes more time, and brings the plan's reward and `upper_bound` closer.

    - `steps`: the number of subgradient steps in the search for the task prices from which
      `upper_bound` is computed.
    - `width`: the number of partial plans that the beam search keeps.
    """

    choose = staticmethod(choose)
    # The class also keeps the latest solution, so that the agents of all users can share it.
    _solved: _Solved | None = None

    def __init__(self, steps: int = 100, width: int = 32) -> None:
        self.parameters = checked_arguments(Parameters, locals())

    @property
    def state(self) -> Any:
        user = self._env.user if isinstance(self._env, UserView) else 0
        return State(simplified(self._attached().simulation), self._bracket().plan[user])

    @property
    def upper_bound(self) -> float | None:
        """A mean reward that no agent can exceed on the current world, or None if none is known.

        With several users it bounds the mean over all of their tasks.
        """
        return self._bracket().upper_bound

    def _bracket(self) -> Bracket:
        env = self._attached()
        world = env.whole_world if isinstance(env, UserView) else env.world
        wanted = env.settings, self.parameters
        for known in self._solved, Hindsight._solved:
            if known and known.world is world and known[1:3] == wanted:
                break
        else:
            if cause := too_large(env.settings, world):
                raise InputError(f"The world is too large for hindsight. {cause}")
            bracket = bracket_of(env.settings, world, **dict(self.parameters))
            Hindsight._solved = known = _Solved(world, *wanted, bracket)
        self._solved = known
        return known.bracket
