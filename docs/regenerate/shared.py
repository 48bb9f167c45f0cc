"""The experiments that several topics draw on."""

from functools import cache

import pandas as pd

from docs.regenerate.experiment import Experiment, repeated
from docs.regenerate.folder import Folder
from fog_offload_env.scenarios import SUITES

V1_SCENARIOS, V2_SCENARIOS, V3_SCENARIOS = (list(SUITES[name]) for name in ("v1", "v2", "v3"))
SERVER_SCENARIOS = [name for name in V3_SCENARIOS if name not in V2_SCENARIOS]
ON_SERVERS = repeated("scenario", SERVER_SCENARIOS)
TRACE_SCENARIOS = ["aws-azure", "aws-azure-bursts"]
ON_TRACES = repeated("scenario", TRACE_SCENARIOS)
TUNING_SCENARIOS = ["paper", "paper-calm", "light"]

EVERY_AGENT = "--agent all --agent ppo-full"

V3 = Experiment("v3", [f"fog-offload bench --scenario v3 --seeds 100 {EVERY_AGENT}"], 55)
CEILING = Experiment(
    "ceiling", ["fog-offload bench --scenario v2 --seeds 100 --agent greedy --ceiling"], 65
)
TRACES = Experiment("traces", [f"fog-offload bench {ON_TRACES} --seeds 100 {EVERY_AGENT}"], 4)


@cache
def with_ceiling(folder: Folder) -> pd.DataFrame:
    """Return the episodes that one run of `v2` with `--ceiling` would have given."""
    # The two runs have `greedy` and `random` in common.
    rows = folder.episodes(V3, CEILING).drop_duplicates(["scenario", "agent", "seed"])
    ends, world = ["plan_reward", "upper_bound"], ["scenario", "seed"]
    plans = rows.loc[rows["agent"] == "hindsight", world + ends]
    rows = rows.drop(columns=ends).merge(plans, on=world)
    return rows.assign(
        below_plan=rows["plan_reward"] - rows["mean_reward"],
        below_bound=rows["upper_bound"] - rows["mean_reward"],
    )
