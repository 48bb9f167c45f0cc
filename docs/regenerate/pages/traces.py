"""The ranking on the public traces."""

from docs.regenerate.folder import Folder
from docs.regenerate.markdown import agent_name, code, difference, mean, table
from docs.regenerate.outputs import Output, Table
from docs.regenerate.shared import TRACE_SCENARIOS, TRACES
from docs.regenerate.statistics import by_seed


def ranking(folder: Folder) -> str:
    rewards = [by_seed(folder.episodes(TRACES), scenario) for scenario in TRACE_SCENARIOS]
    rows = [
        [agent_name(a), *(c for r in rewards for c in (mean(r[a]), difference(r[a], r["tod"])))]
        for a in rewards[0].columns
    ]
    headings = [one for name in TRACE_SCENARIOS for one in (code(name), "difference from `tod`")]
    return table(["agent", *headings], rows)


OUTPUTS: list[Output] = [Table("traces", [TRACES], ranking)]
