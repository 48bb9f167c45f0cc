import re
from pathlib import Path

import pytest

from fog_offload_env.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = [
    pytest.param(code, id=page.name)
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_examples_run(code):
    from fog_offload_benchmarks import bench

    names = {}
    exec(code, names)
    if "MyAgent" in names:
        episodes = bench(agents=[names["MyAgent"], "local"], settings={"num_tasks": 300}, seeds=1)
        assert episodes["mean_reward"].is_monotonic_decreasing


def test_every_setting_is_documented():
    page = (ROOT / "docs/model.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == list(Settings.model_fields)
