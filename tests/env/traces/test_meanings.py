"""What a column means, the lines that are not rows, and the formats of iperf and of web servers."""

import io
import json
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from trace_files import VMSTAT, phone_log, plain, read

from fog_offload_env import InputError


def free_shares(reading):
    return [one.values.tolist() for one in reading.traces.cpu]


@pytest.mark.parametrize("heading", ["id", "idl", "Idle", "%idle", "cpuidle"])
def test_an_idle_column_is_asked_about(heading):
    with pytest.raises(InputError, match="left idle"):
        read(f"wa,{heading}\n1,90\n2,70", column=heading)
    text = f"wa,{heading}\n1,0.9\n2,0.7"
    assert free_shares(read(text, column=heading, unit="idle-fraction")) == [[0.9, 0.7]]


@pytest.mark.parametrize(
    "text", ["idle\n90\n70", "cpuidle,mem\n90,1\n70,2", "cpu,idle,gpu idle\n10,90,5\n30,70,6"]
)
def test_an_idle_unit_finds_the_idle_column(text):
    assert free_shares(read(text, unit="idle%")) == [pytest.approx([0.9, 0.7])]


@pytest.mark.parametrize(
    ("capacity", "free"), [(2000, [0.75, 0.5]), ("4000", [0.875, 0.75]), ("max", [0.5, 0.75])]
)
def test_a_usage_is_a_share_of_its_capacity(capacity, free):
    text = "time,cpu usage [MHz],max\n0,500,1000\n60,1000,4000\n"
    reading = read(text, capacity=capacity)
    assert free_shares(reading) == [free] and reading.traces.cpu[0].relative
    assert read(text, **reading.cpu[0].source.model_dump(exclude={"file"})).traces == reading.traces
    with pytest.raises(InputError, match=r"line 3: '1000'.*more than a whole node"):
        read(text, capacity=600)


def test_rows_may_say_how_long_they_last():
    text = "id,duration,speed\nvm1,10,4\nvm1,20,1\nvm2,10,2\nvm1,30,3\nvm2,50,5\n"
    first, second = read(text).traces.cpu
    assert plain(first) == ([0, 10, 30], [4, 1, 3], 60) and second.mean == 4.5
    elapsed = read("duration,speed\n1,4\n2,1\n4,3\n", time_column="duration").traces.cpu[0]
    assert elapsed.slots.tolist() == [0, 7, 20]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("cell", ["CellID", "zone"])
def test_a_phone_that_changes_its_cell_is_one_link(cell, seed):
    log = phone_log(np.random.default_rng(seed), cell)
    (file,) = read(log.to_csv(index=False), "links", column="DL_bitrate", unit="kbit/s").links
    assert file.columns[0].tolist() == log["DL_bitrate"].tolist()
    assert "read as one machine's" in " ".join(file.notes)


def test_cells_that_are_measured_together_are_not_one_link():
    rows = "".join(f"{time},{cell},{cell + time}\n" for time in range(4) for cell in (11, 25))
    with pytest.raises(InputError, match="'cell id' changes"):
        read(f"time,cell id,rate (Mbit/s)\n{rows}", "links")
    rows = "".join(f"{time},cell{time % 3},{1 + time}\n" for time in range(12))
    assert len(read(f"time,cell,rate (Mbit/s)\n{rows}", "links").traces.links) == 3


def test_a_test_server_is_asked_about_unless_the_servers_take_turns():
    def tests(servers):
        rows = (f"{60 * row},{name},{row + 1}\n" for row, name in enumerate(servers))
        return read(f"time,Server Name,Download (Mbit/s)\n{''.join(rows)}", "links")

    with pytest.raises(InputError, match="may name several machines") as asked:
        tests("abacbbaca")
    assert asked.value.answers == ["none", ["Server Name"]]
    assert len(tests("abcabcabc").traces.links) == 3


def test_series_that_share_the_name_of_their_measure_are_machines():
    rows = (f"net.out(host={host});{time};{time + 1}\n" for host in "pq" for time in range(3))
    assert len(read(f"Series;Time;Value\n{''.join(rows)}", "links", unit="B/s").traces.links) == 2


def test_a_matrix_is_refused_though_its_diagonal_is_not_all_zero():
    with pytest.raises(InputError, match="a matrix"):
        read("0.1 7 9\n3 0 2\n4 5 0.3")
    assert len(read("a,b,c\n6,7,9\n3,2,2\n4,5,3").traces.cpu) == 3


ROWS = [f"{10 * row},{20 + row}" for row in range(10)]


@pytest.mark.parametrize("place", [0, 4, 10])
@pytest.mark.parametrize(
    "line", ["ERROR: no answer from 10.0.0.1", "Cannot connect, retrying, 1 of 3", "time,cpu", "45"]
)
def test_a_few_odd_lines_are_counted_and_many_are_refused(line, place):
    if (line, place) in (("time,cpu", 0), ("45", 0)):
        place = 1  # above the first row, they would be a title
    reading = read("\n".join(["time,cpu", *ROWS[:place], line, *ROWS[place:]]))
    assert reading.traces == read("\n".join(["time,cpu", *ROWS])).traces
    assert "Skipped 1 line(s) that are not rows" in (notes := " ".join(reading.cpu[0].notes))
    assert f"the first on line {place + 2}" in notes
    many = "\n".join(["time,cpu", *ROWS[:3], *[line] * 4, *ROWS[3:]])
    if line == "time,cpu":
        assert read(many).traces == reading.traces
    else:
        with pytest.raises(InputError, match=r"line 5: .* 4 line.* DataFrame"):
            read(many)


def test_a_header_with_other_columns_is_no_odd_line():
    with pytest.raises(InputError, match="line 7: a header with other columns"):
        read("\n".join(["time,cpu", *ROWS[:5], "time,memory", *ROWS[5:]]))


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("us sy id UTC", "{busy} 0 {idle} 2024-03-01 10:00:0{n}", "id"),
        ("avg-cpu: %user %system %idle", "{busy} 0 {idle}", "%idle"),
    ],
)
def test_a_header_may_have_a_name_too_few_or_too_many(header, row, column):
    rows = [row.format(busy=busy, idle=100 - busy, n=n) for n, busy in enumerate([20, 10, 30])]
    reading = read("\n".join([header, *rows]), column=column, unit="idle%")
    assert free_shares(reading) == [[0.8, 0.9, 0.7]]


def test_parquet_may_have_bytes_an_empty_row_and_totals():
    frame = pd.DataFrame(
        {"host": [b"web", b"db", None, b"web", b"Total"], "cpu": [5, 9, None, 7, 21]}
    )
    assert free_shares(read(frame.to_parquet())) == [[0.95, 0.93], [0.91]]


def test_a_tool_may_print_its_headers_any_number_of_times():
    assert free_shares(read(VMSTAT * 30, column="id", unit="idle%")) == [[0.94, 0.75] * 30]


def test_an_error_among_json_records_is_counted():
    lines = [json.dumps({"t": row, "cpu": 20 + row}) for row in range(6)]
    (file,) = read("\n".join([*lines[:2], "Error: daemon is busy", *lines[2:]])).cpu
    assert len(file.columns[0]) == 6 and "the first on line 3" in " ".join(file.notes)
    with pytest.raises(InputError, match="line 2 is not one whole JSON object"):
        read("\nError\n".join(lines))


@pytest.mark.parametrize(
    "mark", ["timeout", "?", "No Data", "-1", "-999.0", "#DIV/0!", "Error 503"]
)
def test_a_few_placeholders_are_missing_values(mark):
    def with_marks(count, mark):
        rows = (f"{row[:-2]}{mark}" if 2 < n <= 2 + count else row for n, row in enumerate(ROWS))
        return read("\n".join(["time,cpu", *rows]))

    assert with_marks(2, mark).traces == with_marks(2, "").traces
    assert "Took 2 value(s) of column 'cpu' as missing" in with_marks(2, mark).cpu[0].notes[0]
    with pytest.raises(InputError, match="line 5: "):
        with_marks(3, mark)


@pytest.mark.parametrize(
    "times",
    [
        ["Dec 31 23:59:00", "Jan  1 00:00:00", "Jan  1 00:01:00"],
        ["31-12 23:59:00", "01-01 00:00:00", "01-01 00:01:00"],
        ["03/14 23:59", "03/15 00:00", "03/15 00:01"],
        ["14.03. 23:59", "15.03. 00:00", "15.03. 00:01"],
    ],
)
def test_dates_may_lack_the_year(times):
    (file,) = read("time,cpu\n" + "".join(f"{time},50\n" for time in times)).cpu
    assert file.times[0].tolist() == [0, 60, 120] and "no year" in " ".join(file.notes)


def test_a_sheet_may_lack_its_size_and_its_styles():
    frame = pd.DataFrame({"time": range(3), "cpu": [10, 20, 30], "note": ["start", None, None]})
    frame.to_excel(whole := io.BytesIO(), index=False)
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(bare := io.BytesIO(), "w") as target:
        for name in source.namelist():
            unwanted = rb'<dimension[^>]*>|<c r="C[34]"[^>]*?(/>|></c>)|<cellStyles.*</cellStyles>'
            target.writestr(name, re.sub(unwanted, b"", source.read(name)))
    with warnings.catch_warnings(action="error"):
        assert free_shares(read(bare.getvalue())) == [[0.9, 0.8, 0.7]]


def test_parquet_keeps_the_names_and_digits_that_text_would_lose():
    frame = pd.DataFrame(
        {"101": [0.1 + 0.2, None], "2024-01-01": [1.234, 5.678], "b": [b"\xff"] * 2}
    )
    (file,) = read(frame.to_parquet(), unit="%", column=[1, 2], time_column="none").cpu
    np.testing.assert_array_equal(file.columns, [[0.1 + 0.2, np.nan], [1.234, 5.678]])
    assert file.names == ["101", "2024-01-01"]


def iperf_lines(stream, rates, role="", end=""):
    return [
        f"[{stream:>3}]{role} {n:6.2f}-{n + 1:<6.2f} sec  1.00 MBytes  {rate}/sec    0   {end}"
        for n, rate in enumerate(rates)
    ]


RATES = ["12.0 Mbits", "800 Kbits", "0.00 bits", "1.50 Gbits"]
HALVES = ["6.00 Mbits", "400 Kbits", "0.00 bits", "750 Mbits"]
SUMMARY = "[  5]   0.00-4.00   sec  181 MBytes  378 Mbits/sec"
IPERF = {
    "version 3": ["Connecting to host a, port 5201", *iperf_lines(5, RATES), f"{SUMMARY}  sender"],
    "version 2": ["[ ID] Interval  Transfer  Bandwidth", *iperf_lines(3, RATES), SUMMARY],
    "streams": [
        line
        for lines in zip(*map(iperf_lines, (5, 7, "SUM"), (HALVES, HALVES, RATES)), strict=True)
        for line in lines
    ],
    "both ways": [
        line
        for lines in zip(
            *map(iperf_lines, (5, 7), (RATES, HALVES), ("[TX-C]", "[RX-C]")), strict=True
        )
        for line in lines
    ],
    "warm-up": [*iperf_lines(5, HALVES, end="(omitted)"), *iperf_lines(5, RATES)],
    "two tests": [*iperf_lines(4, RATES[:2]), SUMMARY, *iperf_lines(5, RATES[2:])],
    "JSON": json.dumps(
        {
            "start": {},
            "intervals": [
                {"sum": {"start": n, "end": n + 1, "bits_per_second": rate, "omitted": n < 0}}
                for n, rate in enumerate([5, 12e6, 8e5, 0, 1.5e9], -1)
            ],
        },
        indent=1,
    ).splitlines(),
}


@pytest.mark.parametrize("form", IPERF)
def test_iperf_gives_one_link(form):
    reading = read(text := "\n".join(IPERF[form]), "links")
    (series,) = reading.traces.links
    assert plain(series) == ([0, 10, 20, 30], pytest.approx([12, 0.8, 0, 1500]), 40)
    keys = reading.links[0].source.model_dump(exclude={"file"})
    assert keys["format"] == "iperf" and read(text, "links", **keys).traces == reading.traces


def test_iperf_counts_bytes_in_1024s_and_needs_intervals():
    (series,) = read("\n".join(iperf_lines(5, ["1000 KBytes", "1 MBytes"])), "links").traces.links
    assert series.values.tolist() == pytest.approx([8.192, 8.388608])
    with pytest.raises(InputError, match="-i 1"):
        read(SUMMARY, "links")
    with pytest.raises(InputError, match="whole JSON output"):
        read("\n".join(IPERF["JSON"][:-4]), "links")
    by_position = read("\n".join(iperf_lines(5, RATES)), "links", column=7, time_column="none")
    assert by_position.traces.links[0].values.tolist() == pytest.approx([12, 0.8, 0, 1500])


@pytest.mark.parametrize("rest", ["", ' "-" "agent (a; b, \\"c\\")"'])
def test_an_access_log_gives_sizes_and_arrivals(rest):
    requests = [("09:00:00 +0000", 200, 500), ("09:00:01 +0000", 304, "-")]
    requests += [("10:00:08 +0100", 404, 1500), ("09:00:02 +0000", 200, 4000)]
    lines = (f'h - me [14/Mar/2025:{t}] "GET /a HTTP/1.1" {s} {b}{rest}\n' for t, s, b in requests)
    traces = read("".join(lines), "tasks", arrivals=True, size_unit="B").traces
    assert traces.sizes.values.tolist() == [0.5, 4, 1.5]
    assert traces.arrivals.tolist() == [0, 0.5, 2]
