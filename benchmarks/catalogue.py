"""Tables of the built-in agents and the named scenarios."""

import inspect

import pandas as pd

from fog_offload_agents import is_privileged
from fog_offload_agents.adapters import ADAPTERS
from fog_offload_agents.registry import BUILT_IN
from fog_offload_agents.specs.trained import ALL_SHIPPED
from fog_offload_env.scenarios import NAMED, SUITES
from fog_offload_env.scenarios.suite import ON_PUBLIC_TRACES


def list_agents() -> pd.DataFrame:
    """Return a table of the built-in agents.

    Its columns are `agent`, `privileged` (whether the agent sees the hidden state), `arguments`
    (with their defaults) and `description`.
    """
    classes: dict[str, type] = {**BUILT_IN, **ADAPTERS}
    rules = [
        {
            "agent": name,
            "privileged": is_privileged(agent),
            "arguments": ", ".join(
                str(p.replace(annotation=p.empty))
                for p in inspect.signature(agent).parameters.values()
            ),
            "description": (agent.__doc__ or "").partition("\n")[0],
        }
        for name, agent in classes.items()
    ]
    learned = [
        {"agent": name, "privileged": False, "arguments": "", "description": description}
        for name, description in ALL_SHIPPED.items()
    ]
    return pd.DataFrame(rules + learned)


def list_scenarios() -> pd.DataFrame:
    """Return a table of the named scenarios.

    Its columns are `scenario`, `description` and `suites` (the suites that include the scenario).
    """
    return pd.DataFrame(
        {
            "scenario": name,
            "description": scenario.description,
            "suites": ", ".join(suite for suite, names in SUITES.items() if name in names),
        }
        for name, scenario in (NAMED | ON_PUBLIC_TRACES).items()
    )
