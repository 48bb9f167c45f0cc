"""Every page that has generated content. Each topic has a module, which is listed here."""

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
    "docs/results/leaderboard.md": [
        *leaderboard.OUTPUTS,
        *ceiling.OUTPUTS,
        *traffic.OUTPUTS,
        *servers.OUTPUTS,
        *multi_user.OUTPUTS,
        *traces.OUTPUTS,
    ],
    "docs/results/agents.md": [*bayes.OUTPUTS, *learned.OUTPUTS, *tuning.OUTPUTS],
    "docs/results/paper.md": paper.OUTPUTS,
    "docs/results/speed.md": [*speed.OUTPUTS, *live.OUTPUTS],
    "docs/agents.md": [*agent_names.IN_THE_AGENTS_PAGE, *tuning.IN_THE_AGENTS_PAGE],
    "docs/api.md": agent_names.IN_THE_API_PAGE,
    "README.md": readme.OUTPUTS,
}
EXPERIMENTS = with_prerequisites(
    one for outputs in PAGES.values() for output in outputs for one in output.experiments
)
