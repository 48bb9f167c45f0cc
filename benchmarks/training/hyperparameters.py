"""The algorithms, with defaults that were tuned on training seeds of `paper`."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import BaseModel, Field

from fog_offload_agents.model_files import Network, Width
from fog_offload_env.support.validation import MAX_ENVS, NonNegative, Positive, Real, Share, Whole

Count = Annotated[Whole, Field(ge=1, le=10**9)]
Envs = Annotated[Whole, Field(ge=1, le=MAX_ENVS)]
Rate = Annotated[Positive, Field(le=1)]


class Common(BaseModel, frozen=True):
    """What we set up around SB3. A subclass's own fields go to the algorithm as they are."""

    algorithm_class: ClassVar[str]
    default_steps: ClassVar[int] = 2_000_000
    # Other defaults, `steps` among them, if a scenario has several users. Tuned on `multi-user`.
    for_several_users: ClassVar[Mapping[str, float]] = {}
    not_for_sb3: ClassVar[tuple[str, ...]] = ()  # of a subclass's own fields
    settings: ClassVar[Mapping[str, str]] = {}  # unless the user gives others

    network: Network = "scorer"
    width: Width = 32
    num_envs: Envs = 256
    learning_rate: Rate  # at the start; it falls linearly to 0
    reward_offset: Annotated[Real, Field(ge=-1e15, le=1e15)] = 10.0
    reward_scale: Positive = 0.01
    team_share: Share = 1.0  # of a user's reward, which is replaced by the mean of all users'
    validations: Annotated[Whole, Field(ge=1, le=1000)] = 10
    validation_seeds: Annotated[Whole, Field(ge=1, le=100_000)] = 32

    @abstractmethod
    def stored_observations(self) -> int: ...

    @abstractmethod
    def fewest_steps(self) -> int:
        """Return the steps of the shortest run that learns. The last update has a rate of 0."""


class ActorCritic(Common, frozen=True):
    n_steps: Annotated[Count, Field(ge=2)] = 32
    gamma: Share = 0.95
    gae_lambda: Share = 0.8
    ent_coef: NonNegative = 0.0
    vf_coef: NonNegative = 0.5
    max_grad_norm: Positive = 0.5

    def stored_observations(self) -> int:
        return self.num_envs * self.n_steps

    def fewest_steps(self) -> int:
        return 2 * self.num_envs * self.n_steps


class Proximal(ActorCritic, frozen=True):
    algorithm_class = "PPO"

    batch_size: Annotated[Count, Field(ge=2)] = 1024
    n_epochs: Count = 2
    clip_range: Positive = 0.2


class PPO(Proximal, frozen=True):
    default_steps = 1_200_000
    # The users of one world learn much the same, and the team's reward is noisy.
    for_several_users: ClassVar[Mapping[str, float]] = {
        "steps": 4_000_000,
        "num_envs": 1024,
        "n_steps": 32,
        "batch_size": 2048,
        "learning_rate": 6e-3,
        "reward_scale": 0.01,
        "gamma": 0.9,
        "gae_lambda": 0.8,
    }

    network: Literal["scorer"] = "scorer"
    learning_rate: Rate = 1e-2
    reward_scale: Positive = 0.03
    n_steps: Annotated[Count, Field(ge=2)] = 16
    gamma: Share = 0.88  # with a longer horizon, the early validations are erratic
    gae_lambda: Share = 0.7


class GeneralPPO(Proximal, frozen=True):
    """The scorer on randomised worlds."""

    default_steps = 6_000_000
    not_for_sb3: ClassVar[tuple[str, ...]] = ("centring", "redraw")

    network: Literal["scorer"] = "scorer"
    # The worlds' mean rewards differ more than the critic can see. So each env's reward offset
    # follows its own rewards, and the newest of them has this weight.
    centring: Share = 0.001
    redraw: bool = False  # whether each episode gets new settings, or each env keeps its first
    num_envs: Envs = 512
    learning_rate: Rate = 7e-3
    gamma: Share = 0.97
    gae_lambda: Share = 0.92  # with a shorter horizon, it fails more tasks in long queues
    ent_coef: NonNegative = 0.01
    team_share: Share = 0.7
    validations: Annotated[Whole, Field(ge=1, le=1000)] = 5


class FullPPO(GeneralPPO, frozen=True):
    """The scorer with the full observation and a teacher, on worlds that include real servers."""

    algorithm_class = "GuidedPPO"
    default_steps = 8_000_000
    settings: ClassVar[Mapping[str, str]] = {"observation": "full"}
    not_for_sb3 = (*GeneralPPO.not_for_sb3, "temperature", "reward_weight")

    temperature: Positive = 0.07  # of the teacher's choices, as a share of what a task costs
    reward_weight: NonNegative = 2.0  # of PPO's objective beside imitation, at the end of the run
    width: Width = 48
    redraw: bool = True
    learning_rate: Rate = 5e-3
    n_steps: Annotated[Count, Field(ge=2)] = 16
    batch_size: Annotated[Count, Field(ge=2)] = 256
    n_epochs: Count = 1
    gamma: Share = 0.9
    gae_lambda: Share = 0.7
    ent_coef: Literal[0] = 0  # `temperature` takes its place


class StockPPO(Proximal, frozen=True):
    """A stock network learns each node separately, and does better with a shorter horizon."""

    width: Width = 64
    learning_rate: Rate = 3e-3
    gamma: Share = 0.9
    gae_lambda: Share = 0.7
    ent_coef: NonNegative = 0.003
    n_epochs: Count = 4


class MlpPPO(StockPPO, frozen=True):
    default_steps = 6_000_000

    network: Literal["mlp"] = "mlp"


class RecurrentPPO(StockPPO, frozen=True):
    algorithm_class = "RecurrentPPO"

    network: Literal["lstm"] = "lstm"


class A2C(ActorCritic, frozen=True):
    algorithm_class = "A2C"

    network: Literal["scorer", "mlp"] = "scorer"
    num_envs: Envs = 64
    learning_rate: Rate = 5e-3
    n_steps: Annotated[Count, Field(ge=2)] = 16
    use_rms_prop: bool = False
    normalize_advantage: bool = True


class DQN(Common, frozen=True):
    algorithm_class = "DQN"

    network: Literal["scorer", "mlp"] = "scorer"
    learning_rate: Rate = 2e-3
    gamma: Share = 0.9
    n_steps: Annotated[Count, Field(le=1000)] = 5
    buffer_size: Count = 200_000
    learning_starts: Annotated[Whole, Field(ge=0)] = 10_000
    batch_size: Annotated[Count, Field(le=1_000_000)] = 256
    train_freq: Count = 1
    gradient_steps: Count = 1
    target_update_interval: Count = 20_000
    exploration_fraction: Annotated[Share, Field(gt=0)] = 0.1
    exploration_final_eps: Share = 0.02

    def stored_observations(self) -> int:
        return 2 * self.buffer_size

    def fewest_steps(self) -> int:
        return self.learning_starts + 2 * self.num_envs * self.train_freq


ALGORITHMS: dict[str, type[Common]] = {
    "ppo": PPO,
    "ppo-general": GeneralPPO,
    "ppo-full": FullPPO,
    "ppo-mlp": MlpPPO,
    "dqn": DQN,
    "a2c": A2C,
    "recurrent-ppo": RecurrentPPO,
}
