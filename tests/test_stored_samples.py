"""What each release wrote through samples.py opens whole, and gives what that release gave."""

import json
import lzma
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from samples import as_json, bench_of, play_on, short_paper, step_on

from fog_offload_benchmarks import bench, rebuild_report, reproduce_paper
from fog_offload_benchmarks.paper import run as paper
from fog_offload_env import InputError
from fog_offload_env.parallel import parallel_env

STORED = Path(__file__).with_name("stored")
ENVS = ["single", "vector", "parallel"]
PICKLES, CONTINUED = pickle.loads(
    lzma.decompress((STORED / "samples-0.6.0/stepped.pickle.xz").read_bytes())
)

pytestmark = pytest.mark.filterwarnings("ignore:.* has moved to :DeprecationWarning")


@pytest.fixture(params=["0.1.0", "0.6.0"])
def release(request, tmp_path, monkeypatch):
    shutil.copytree(STORED / f"samples-{request.param}", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fog_offload_benchmarks.reports.result_folder.render_report", lambda *_: "")
    return request.param


def assert_has_the_tables_of(stored, new):
    """A later release may add columns."""
    for path in Path(stored).glob("*.csv"):
        old, now = pd.read_csv(path), pd.read_csv(Path(new, path.name))
        if path.name == "summary.csv":
            # Release 0.7.0 corrected the marks, and the intervals of seeds that repeat one world.
            old = old.drop(columns=old.filter(regex="_(ci|mark)$").columns)
        pd.testing.assert_frame_equal(now[old.columns], old, rtol=1e-9, obj=path.name)


def test_a_result_folder_opens_whole(release):
    rebuild_report("results", "copy")
    assert_has_the_tables_of("results", "copy")
    old, new = (json.loads(Path(one, "manifest.json").read_text()) for one in ("results", "copy"))
    assert (new["seeds"], new["versions"]) == (old["seeds"], old["versions"])
    assert [agent["version"] for agent in new["agents"]] == [a["version"] for a in old["agents"]]


def test_worlds_and_scenario_files_play_as_they_did(release):
    run = bench_of(is_first_release=release == "0.1.0")
    bench(out="again", **run)
    assert_has_the_tables_of("results", "again")
    # The folder takes another seed only if its scenarios and agents count as unchanged.
    assert set(bench(out="results", **run | {"seeds": 3})["seed"]) == {0, 1, 2}


def test_a_world_is_exported_again_as_it_was(release):
    env = parallel_env(scenario="shared.toml")
    env.reset(seed=0)
    stored, exported = json.loads(Path("shared.json").read_text()), as_json(env.export_world())
    assert {key: exported[key] for key in stored} == stored


def test_a_paper_folder_has_todays_format_and_is_kept(release):
    manifest = json.loads(Path("paper/manifest.json").read_text())
    assert manifest["format_version"] == paper.FORMAT_VERSION
    names = {path.name for path in Path("paper").iterdir()}
    assert {f"{table}.csv" for table in paper.TABLES} <= names <= set(paper.FILES)
    with pytest.raises(InputError, match="already holds"):
        reproduce_paper("paper")


@pytest.mark.expensive
def test_the_papers_tables_are_what_each_release_wrote(tmp_path):
    short_paper(tmp_path)
    for folder in STORED.glob("samples-*/paper"):
        assert_has_the_tables_of(folder, tmp_path)


@pytest.mark.parametrize("kind", ENVS)
def test_a_pickled_env_goes_on_as_in_its_release(kind):
    env, expected = pickle.loads(PICKLES[kind]), CONTINUED[kind]
    assert without_energy(step_on(env, len(expected["steps"]))) == expected["steps"]
    assert without_energy(as_json(env.reset())) == expected["reset"]


def without_energy(data):
    """Leave out the one key of `info` that is newer than the pickles."""
    if isinstance(data, dict):
        return {key: without_energy(one) for key, one in data.items() if "report_energy" not in key}
    return list(map(without_energy, data)) if isinstance(data, list) else data


@pytest.mark.parametrize("name", [name for name in PICKLES if name not in ENVS])
def test_a_pickled_agent_goes_on_as_in_its_release(name):
    played, *_ = play_on(*pickle.loads(PICKLES[name]), len(CONTINUED[name]))
    assert played == CONTINUED[name]
