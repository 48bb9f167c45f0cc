import re
from pathlib import Path

import pytest

from fog_offload_benchmarks import bench
from fog_offload_env.settings import Settings
from fog_offload_env.settings.fields import unit_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = [
    pytest.param(
        code,
        id=page.name,
        marks=[pytest.mark.full_size]
        * (page.stem in ("training", "add-your-agent", "multi-user", "long-runs")),
    )
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
]


@pytest.mark.parametrize("code", EXAMPLES)
@pytest.mark.filterwarnings("ignore:`.*` is set to None")  # Minari, on a data set with no author
def test_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    names = {}
    exec(code, names)
    if "MyAgent" in names:
        episodes = bench(agents=[names["MyAgent"], "local"], settings={"num_tasks": 300}, seeds=1)
        assert episodes["mean_reward"].is_monotonic_decreasing


def test_every_setting_is_documented():
    page = (ROOT / "docs/model.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == list(Settings.model_fields)
    for name, field in Settings.model_fields.items():
        unit = f" {unit_of(name)}".rstrip()
        assert re.search(rf"`{name}` \|.*\|{unit} \| {re.escape(field.description)}", page), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    pattern = r"`((?:fog_offload_env|agents|benchmarks|tests|docs)/[a-z_/0-9]+\.(?:py|json))`"
    named = re.findall(pattern, page.read_text(encoding="utf-8"))
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_guide_shows_the_compiled_example_as_it_is():
    code = (ROOT / "examples/compiled_agent.py").read_text(encoding="utf-8").split("\n", 2)[2]
    assert code in (ROOT / "docs/add-your-agent.md").read_text(encoding="utf-8")
