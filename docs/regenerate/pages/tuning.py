"""The searches that chose the baselines' defaults, and variants of those defaults."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from docs.regenerate.experiment import Experiment, repeated
from docs.regenerate.folder import Folder
from docs.regenerate.markdown import code, difference, mean, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import SERVER_SCENARIOS, TUNING_SCENARIOS
from docs.regenerate.statistics import by_seed

SEVERAL_USERS = ["multi-user", "stale-queues"]
GRIDS = {
    "tod-tuned": "gamma=0.98,0.99,0.993,0.995,0.998 xi=0.001,0.003,0.006,0.02",
    "epsilon-greedy": "epsilon=0.3,0.4,0.5,0.6 step=0.3,0.6,0.9,1",
    "ucb1": "xi=2,8,12,16,22,30,50",
    "d-ucb": "gamma=0.95,0.97,0.98,0.99,0.997 xi=0.03,0.1,0.2,0.3,1",
    "sw-ucb": "window=10,15,20,30,300 xi=0.03,0.1,0.3,3",
    "discounted-thompson": "gamma=0.9,0.95,0.97,0.99 prior=1,3,5,10",
    "exp3s": "gamma=0.1,0.2,0.3,0.45 alpha=0.00003,0.0001,0.0003,0.001",
    "cusum-ucb": "samples=1,2,4 drift=0,0.03,0.3 threshold=0.01,0.1,1 alpha=0,0.3 xi=0,0.05",
    "d-linucb": "gamma=0.98,0.99,0.997 alpha=0,0.02 ridge=3,10,30,100",
    "peak-ewma": "decay=100,200,300,500,1000,2000 pairs=True,False",
    "alto": "beta=0.01,0.03,0.1,0.3 low=0.5,0.75,0.9,1 high=0.75,1 skip_busy=True,False",
    "c3": "step=0.15,0.3,0.6 pull=0.0005,0.002,0.008 broadcasts=True,False",
    "least-request": "choices=2,3,5,10,30,None",
    "scd": "step=0.02,0.05,0.1,0.2 pull=0.001,0.002,0.004,0.008",
    "bayes": "price=2,3,4.5 curiosity=7,14,28 noise=0.4,0.6 novelty=0.1,0.5",
}
GRIDS_FOR_SERVERS = {
    "bayes": "price=0.15,0.5,1.5,3 curiosity=7,14 noise=0.6,1 drain=True,False",
    "c3": "step=0.1,0.3 pull=0.002,0.008 concurrency=0.1,1 exponent=1,2,3",
    "scd": "step=0.05,0.2,0.5 pull=0.0005,0.002,0.008 concurrency=1,3,10",
    "d-linucb": "gamma=0.98,0.99,0.997 alpha=0,0.02 ridge=3,10,30,100",
    "peak-ewma": "decay=30,100,200,300,1000,3000 pairs=True,False",
    "tod-tuned": "gamma=0.98,0.99,0.995,0.998 xi=0.003,0.03,0.2,0.6,2",
}
VARIANTS = [
    "cusum-ucb(alpha=0.3)",
    "alto(low=0.9)",
    "c3(step=0.9, broadcasts=False, concurrency=1)",
    "c3(exponent=4)",
    "least-request(choices=2)",
]
VARIANTS_FOR_USERS = ["c3(exponent=2, concurrency=0.3)", "scd(concurrency=1)"]


@dataclass
class Search:
    name: str
    agent: str
    grid: str
    scenarios: list[str]
    seeds: str = "--tuning-seeds 20"
    minutes: float = 0.6

    @cached_property
    def experiment(self) -> Experiment:
        options = f"{repeated('scenario', self.scenarios)} {self.seeds}"
        command = f"fog-offload tune {self.agent} {options} {repeated('grid', self.grid.split())}"
        return Experiment(self.name, [command], self.minutes)

    def ranked(self, folder: Folder) -> pd.DataFrame:
        """Return the grid's points, best first."""
        return pd.read_csv(folder.out(self.experiment) / "tuning.csv")

    def winners_episodes(self, folder: Folder) -> pd.DataFrame:
        """Return the winner's episodes on the evaluation seeds."""
        episodes = folder.episodes(self.experiment)
        return episodes[~episodes["agent"].isin(["tod", self.agent])]

    def row(self, folder: Folder) -> list[str]:
        best, axes = self.ranked(folder).iloc[0], []
        for axis in self.grid.split():
            key, values = axis.split("=")
            winner = best[f"param_{key}"]
            marked = (f"**{one}**" if _is(one, winner) else one for one in values.split(","))
            axes.append(f"`{key}` {', '.join(marked)}")
        return [code(self.agent), "; ".join(axes)]


def _is(typed: str, stored: float) -> bool:
    """Compare a value as it was typed with the one that tuning.csv holds."""
    if typed == "None":
        return bool(pd.isna(stored))
    return typed == str(stored) if typed in ("True", "False") else float(typed) == stored


SEARCHES = {a: Search(f"tune-{a}", a, grid, TUNING_SCENARIOS) for a, grid in GRIDS.items()}
FOR_USERS = [
    Search(f"tune-{agent}-users", agent, "concurrency=0,0.03,0.1,0.3,1", SEVERAL_USERS)
    for agent in ("c3", "scd")
]
FOR_DEFAULTS = [*SEARCHES.values(), *FOR_USERS]
# Half the seeds on twice the scenarios, so that a point gets as many episodes as in the others.
FOR_SERVERS = [
    Search(f"tune-{a}-servers", a, grid, SERVER_SCENARIOS, "--tuning-seeds 10 --seeds 100", 2)
    for a, grid in GRIDS_FOR_SERVERS.items()
]
CONSTANTS = Experiment("constants", ["python -P docs/regenerate/constants.py"], 8)


def constants(folder: Folder) -> str:
    trials = pd.read_csv(folder.log(CONSTANTS))
    rewards = trials.pivot_table("mean_reward", "seed", "change", sort=False)
    unchanged = rewards.pop("none")
    rows = [[code(change), difference(rewards[change], unchanged, 3)] for change in rewards.columns]
    return table(["change", "difference in mean reward"], rows)


def grids(folder: Folder) -> str:
    rows = [search.row(folder) for search in FOR_DEFAULTS]
    return table(["agent", "grid, with the winner in bold"], rows, 2)


def _variants(name: str, specs: list[str], scenarios: list[str]) -> Table:
    defaults = {spec: spec.partition("(")[0] for spec in specs}
    agents = dict.fromkeys(one for spec in specs for one in (defaults[spec], spec))
    command = (
        f"fog-offload bench {repeated('scenario', scenarios)} --first-seed 1000000 --seeds 20 "
        f"{repeated('agent', agents)}"
    )
    experiment = Experiment(name, [command], 0.3)

    def text(folder: Folder) -> str:
        # As in `tune`, one sample is a seed's mean over the scenarios.
        rewards = folder.episodes(experiment).pivot_table("mean_reward", "seed", "agent")
        rows = [[code(s), difference(rewards[s], rewards[one])] for s, one in defaults.items()]
        return table(["variant", "difference in mean reward"], rows)

    return Table(name, [experiment], text)


def skip_busy(folder: Folder) -> str:
    best = SEARCHES["alto"].ranked(folder).groupby("param_skip_busy")["mean_reward"].max()
    rows = [[str(value), f"{reward:.2f}"] for value, reward in best.items()]
    return table(["`skip_busy`", "mean reward of the best point"], rows)


PEAK_EWMAS = ["peak-ewma", "peak-ewma(pairs=True)"]
PAIRS = Experiment(
    "peak-ewma-pairs", [f"fog-offload bench --seeds 100 {repeated('agent', PEAK_EWMAS)}"], 0.2
)


def pairs(folder: Folder) -> str:
    rewards = by_seed(folder.episodes(PAIRS), "paper", "mean_reward")
    rows = [[code(spec), mean(rewards[spec])] for spec in PEAK_EWMAS]
    return table(["agent", "mean reward on `paper`"], rows)


IN_THE_AGENTS_PAGE: list[Output] = [Table(PAIRS.name, [PAIRS], pairs)]
OUTPUTS: list[Output] = [
    Table("grids", [search.experiment for search in FOR_DEFAULTS], grids),
    Table("constants", [CONSTANTS], constants),
    _variants("variants", VARIANTS, TUNING_SCENARIOS),
    _variants("variants-users", VARIANTS_FOR_USERS, SEVERAL_USERS),
    Table("alto-skip-busy", [SEARCHES["alto"].experiment], skip_busy),
]
