"""Every page that has generated content. To add one, write its module and list it here."""

from docs.regenerate.experiment import with_prerequisites
from docs.regenerate.outputs import Output
from docs.regenerate.pages import (
    agent_names,
    bayes,
    ceiling,
    leaderboard,
    learned,
    live,
    multi_user,
    paper,
    readme,
    servers,
    speed,
    traces,
    traffic,
    tuning,
)

PAGES: dict[str, list[Output]] = {
    "docs/results/leaderboard.md": leaderboard.OUTPUTS,
    "docs/results/ceiling.md": ceiling.OUTPUTS,
    "docs/results/traces.md": traces.OUTPUTS,
    "docs/results/paper.md": paper.OUTPUTS,
    "docs/results/traffic.md": traffic.OUTPUTS,
    "docs/results/servers.md": servers.OUTPUTS,
    "docs/results/multi-user.md": multi_user.OUTPUTS,
    "docs/results/bayes.md": bayes.OUTPUTS,
    "docs/results/tuning.md": tuning.OUTPUTS,
    "docs/results/learned.md": learned.OUTPUTS,
    "docs/results/speed.md": speed.OUTPUTS,
    "docs/live.md": live.OUTPUTS,
    "docs/agents.md": [*agent_names.IN_THE_AGENTS_PAGE, *tuning.IN_THE_AGENTS_PAGE],
    "docs/api.md": agent_names.IN_THE_API_PAGE,
    "README.md": readme.OUTPUTS,
}
EXPERIMENTS = with_prerequisites(
    one for outputs in PAGES.values() for output in outputs for one in output.experiments
)
