"""A policy that fits only some of a run's scenarios."""

import pandas as pd
import pytest

from fog_offload_benchmarks import bench, leaderboard
from fog_offload_benchmarks.cli import main
from fog_offload_env import InputError

pytestmark = pytest.mark.full_size
SMALL = {"settings": {"num_tasks": 30}, "seeds": 2, "progress": False}


def test_it_is_left_out_of_the_others_with_a_note(tmp_path, quick_folders, with_tables, capsys):
    episodes = bench("v1", ["tod", "ppo-mlp"], out=tmp_path / "o", **SMALL)
    played = episodes.groupby("agent")["scenario"].agg(set)
    assert played["tod"] - played["ppo-mlp"] == {"large"}
    note = "ppo-mlp is left out wherever there are 100 nodes"
    assert note in capsys.readouterr().err and note in (tmp_path / "o/table.md").read_text()
    assert "ppo-mlp" not in set(leaderboard(episodes)["agent"])
    own = episodes.query("agent == 'ppo-mlp' and scenario == 'paper'").reset_index(drop=True)
    alone = bench("paper", "ppo-mlp", **SMALL)
    pd.testing.assert_frame_equal(own[alone.columns], alone)
    again = bench("v1", ["tod", "ppo-mlp"], out=tmp_path / "o", **SMALL)
    pd.testing.assert_frame_equal(again, episodes)


def test_it_may_be_the_reference(tmp_path):
    words = ["--scenario=paper", "--scenario=large", "--set=num_tasks=30", "--seeds=2"]
    words += ["--agent=tod", "--agent=ppo-mlp", "--reference=ppo-mlp", f"--out={tmp_path}/o"]
    assert main(["bench", *words]) == 0
    references = pd.read_csv(tmp_path / "o/summary.csv").groupby("scenario")["reference"].first()
    assert references.to_dict() == {"paper": "ppo-mlp", "large": "tod"}


def test_one_that_fits_none_is_refused():
    with pytest.raises(InputError, match="does not fit the scenario large"):
        bench("large", ["tod", "ppo-mlp"], **SMALL)
