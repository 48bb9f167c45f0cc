"""Every command that a message offers runs, and gives the outcome that it announced."""

import ast
import os
import re
import shlex
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from trace_files import VMSTAT, phone_log

from fog_offload_benchmarks import trace
from fog_offload_benchmarks.cli import main
from fog_offload_env import InputError
from fog_offload_env.scenarios import resolve_settings

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(**columns):
    return pd.DataFrame({"time": 60 * np.arange(len(next(iter(columns.values())))), **columns})


def loads(rng, low=5, high=60):
    return rng.uniform(low, high, 24).round(2)


# Each gives its options, a table, and the count and the mean of the series that it really holds.
def idle_fractions(rng):
    busy = loads(rng) / 100
    return "--cpu", table(system=busy / 2, user=busy / 2, Idle=1 - busy), 1, 1 - busy.mean()


def idle_fractions_called_per_cent(rng):
    _, *rest = idle_fractions(rng)
    return "--cpu-column Idle --cpu-unit idle% --cpu", *rest


def abbreviated(rng):
    busy = loads(rng).round()
    return "--cpu", pd.DataFrame({"us": busy, "sy": 0, "id": 100 - busy}), 1, 1 - busy.mean() / 100


def usage_in_mhz(rng):
    usage = loads(rng) * 30
    frame = table(cpu_usage=usage, provisioned=3000)
    return "--cpu-unit MHz --cpu", frame, 1, 1 - usage.mean() / 3000


def per_cent_of_one_core(rng):
    usage = loads(rng) * 4
    return "--cores 4 --cpu", table(cpu_usage=usage), 1, 1 - usage.mean() / 400


def free_mhz(rng):
    free = loads(rng) * 30
    return "--capacity 2000 --cpu", table(cpu_free_mhz=free), 1, free.mean() / 2000


def idle_rows(rng):
    idle = 100 - loads(rng)
    return "--cpu", table(value=idle, item="system.cpu.util[,idle]"), 1, idle.mean() / 100


def one_full_machine(rng):
    busy = loads(rng)
    return "--cpu", table(web=busy, db=[99] * 24), 2, (1 - busy.mean() / 100 + 0.05) / 2


def unnamed_machines(rng):
    busy = loads(rng)
    frame = pd.DataFrame({"time": np.arange(24) // 3, "box": list("pqr") * 8, "cpu": busy})
    return "--cpu", frame, 3, 1 - busy.mean() / 100


def ambiguous_dates(rng):
    busy = loads(rng)[:6] / 100
    frame = pd.DataFrame({"date": [f"0{day}/02/2024" for day in range(1, 7)], "cpu": busy})
    return "--cpu", frame, 1, 1 - busy.mean()


def speed_tests(rng):
    rates, servers = loads(rng) * 1e6, rng.choice(["North", "South", "East"], 24)
    frame = table(**{"Server Name": servers}, Download=rates, Upload=rates / 5)
    return "--links", frame, 1, rates.mean() / 1e6


def bits_called_megabits(rng):
    rates = loads(rng) * 1e6
    return "--link-unit Mbit/s --links", table(rate=rates), 1, rates.mean() / 1e6


def phone(rng):
    return "--links", phone_log(rng), 1, None


def requests(rng):
    sizes, sent = rng.integers(100, 900, 24), rng.integers(1, 9, 24).cumsum()
    frame = pd.DataFrame({"status": rng.choice([200, 404], 24), "sent": sent, "size": sizes})
    return "--arrivals --task-time-column status --tasks", frame, 24, sizes.mean()


KINDS = [
    *(idle_fractions, idle_fractions_called_per_cent, abbreviated, usage_in_mhz, unnamed_machines),
    *(ambiguous_dates, speed_tests, bits_called_megabits, phone, requests),
    *(per_cent_of_one_core, free_mhz, idle_rows, one_full_machine),
]
WRITERS = [
    lambda frame: frame.to_csv(index=False).encode(),
    lambda frame: frame.to_csv(sep=";", decimal=",", index=False).encode("utf-16"),
    lambda frame: frame.to_parquet(),
]


def offers_in(message):
    found = re.findall(r"^ *For (.*):\n +fog-offload (.*)", message, re.MULTILINE)
    assert len(found) == message.count("fog-offload trace")
    return found


def count_and_mean(path):
    traces = resolve_settings(path).traces
    if series := traces.cpu or traces.links:
        return len(series), np.mean([np.average(s.values, weights=s.durations) for s in series])
    return len(traces.sizes.values), traces.sizes.values.mean()


@pytest.mark.parametrize("seed", range(len(WRITERS)))
@pytest.mark.parametrize("kind", KINDS)
def test_each_offer_gives_its_outcome_and_the_first_is_right(kind, seed, capsys, monkeypatch):
    monkeypatch.setattr(
        "fog_offload_benchmarks.trace_import.run.traces_figure", lambda *_: Figure()
    )
    options, frame, count, mean = kind(np.random.default_rng(seed))
    Path("my file").write_bytes(WRITERS[seed](frame))
    assert main(["trace", *options.split(), "my file", "--out", "s.toml", "--overwrite"]) == 1
    assert os.listdir() == ["my file"]
    results = []
    for outcome, command in offers_in(capsys.readouterr().err):
        assert main(shlex.split(command)) == 0, command
        results.append(count_and_mean("s.toml"))
        said = re.fullmatch(
            r"(\d+) .*, \D*([\d.e-]+).* on average", re.sub(r"(?<=\d),(?=\d)", "", outcome)
        )
        assert results[-1] == pytest.approx((int(said[1]), float(said[2])), rel=0.005, abs=0.005)
    assert results[0][0] == count and (mean is None or results[0][1] == pytest.approx(mean))


def test_one_machine_is_offered_even_if_the_times_do_not_fit_it(capsys):
    Path("f.csv").write_text("time,box,cpu\n0,a,10\n0,b,80\n60,a,20\n60,b,90\n")
    assert main(["trace", "--cpu", "f.csv", "--out", "s.toml"]) == 1
    (several, _), (one, command) = offers_in(capsys.readouterr().err)
    assert several.startswith("2 CPUs over 2 min") and one.startswith("1 CPU over 4 rows")
    assert "--cpu-machine-column none --cpu-time-column none" in command


def test_a_cpu_keeps_its_times_if_only_those_of_a_link_do_not_fit():
    rows = (f"{row},{'red' if row % 3 else 'blue'},{20 + row}\n" for row in range(30))
    Path("cpu.csv").write_text("time [s],team,cpu [%]\n" + "".join(rows))
    rows = (f"{row % 10 * 5},{5 + row}\n" for row in range(30))
    Path("link.csv").write_text("time [s],rate [Mbit/s]\n" + "".join(rows))
    with pytest.raises(InputError) as raised:
        trace("s.toml", cpu="cpu.csv", links="link.csv")
    offers = [offer.options for offer in raised.value.offers]
    assert offers[0]["cpu_machine_column"] == "none"
    assert not any("cpu_time_column" in options for options in offers)


def test_a_full_node_needs_both_its_unit_and_a_confirmation():
    Path("f.csv").write_text("time,cpu\n0,99\n60,100\n120,97\n")
    for keys in {"confirm": True}, {"unit": "%"}, {}:
        with pytest.raises(InputError, match="nearly always fully used") as asked:
            trace("s.toml", cpu={"file": "f.csv", **keys})
    idle, confirmed = re.findall(r"{.*}", asked.value.__notes__[0])
    assert ast.literal_eval(idle) == {"file": ..., "unit": "idle%"}
    trace("s.toml", cpu=ast.literal_eval(confirmed) | {"file": "f.csv"})
    assert count_and_mean("s.toml") == (1, 0.05) and "confirm" not in Path("s.toml").read_text()


def test_if_no_answer_works_none_is_offered(capsys):
    Path("f.csv").write_text("date,cpu\n01/02/2024,5\n02/02/2024,6\n02/02/2x24,7\n")
    assert main(["trace", "--cpu", "f.csv", "--out", "s.toml"]) == 1
    message = capsys.readouterr().err
    assert not offers_in(message) and "line 4: '02/02/2x24'" in message and "DataFrame" in message


def test_a_pipe_is_not_read_twice(capsys):
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_text, args=[VMSTAT]).start()
    assert main(["trace", "--cpu", "pipe", "--out", "s.toml"]) == 1
    assert "--cpu-column" in capsys.readouterr().err


def test_a_link_that_is_always_down_is_drawn_without_a_warning():
    Path("f.csv").write_text("time,rate (Mbit/s)\n0,0\n1,0\n")
    assert trace("s.toml", links="f.csv").plot.exists()


INDEXES = [
    pd.date_range("2024-03-31 00:00", periods=4, freq="h", tz="Europe/Berlin"),
    pd.to_timedelta([0, 1, 2, 3], "h"),
    pd.Index([0.0, 3600, 7200, 10800]),
    pd.Index(1_700_000_000 + 3600 * np.arange(4)),
    pd.interval_range(0, 14400, 4),
]


@pytest.mark.parametrize("index", INDEXES)
def test_dataframes_are_saved_beside_the_scenario(index):
    cpu = pd.DataFrame({101: [10, 20.125, None, 40], "db": 50}, index)
    link = {"file": pd.Series([1.5, 2.25], name="rate"), "unit": "Mbit/s"}
    tasks = pd.DataFrame({"size (KB)": [1.234, 5, 3]}).iloc[[0, 2]]
    trace("a/s.toml", cpu=cpu, links=[link, link], tasks=tasks)
    saved = {"s-cpu-1.csv", "s-links-1.csv", "s-links-2.csv", "s-tasks-1.csv"}
    assert set(os.listdir("a")) == {"s.toml", "s.png", *saved}
    os.rename("a", "b")
    traces = resolve_settings("b/s.toml").traces
    assert [one.values.tolist() for one in traces.cpu] == [[0.9, 0.79875, 0.6], [0.5]]
    assert traces.cpu[0].slots.tolist() == [0, 10, 30]
    assert "seconds_per_slot = 360.0" in Path("b/s.toml").read_text()
    assert traces.links[1].values.tolist() == [1.5, 2.25]
    assert traces.sizes.values.tolist() == [1.234, 3]


def test_a_dataframe_is_asked_about_and_replaces_no_file():
    frame = pd.DataFrame({"cpu": [0.2, 0.4]})
    with pytest.raises(InputError, match=r"^The DataFrame for s-cpu-1.csv: .*fractions") as asked:
        trace("s.toml", cpu=frame)
    assert "'unit': 'fraction'" in asked.value.__notes__[0] and not os.listdir()
    Path("s-cpu-1.csv").write_text("mine")
    with pytest.raises(InputError, match="overwrite"):
        trace("s.toml", cpu={"file": frame, "unit": "fraction"})
