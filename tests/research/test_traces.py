import pytest
from support.scenarios import chain, line

from nfvpear import InputError
from nfvpear.research.simulation.demand import load_trace

SCENARIO = line(chains=[chain(), chain("other"), chain("free", bandwidth_mbps=0)])
WEB, OTHER, _ = SCENARIO.chains


def read(folder, text, encoding="utf-8"):
    (folder / "day.csv").write_text(text, encoding)
    return load_trace(folder / "day.csv", SCENARIO)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,web\n0,5\n60,25\n",
        "time_s,web\n1700000060,25\n1700000000,5\n",
        "Traffic, January\nTime;WEB\n08:00;5,0\n08:01:00;25 Mbit/s\n",
        "timestamp,web\n2025-01-31 23:59:30,5\n2025-02-01T01:00:30+01:00,25\n",
        "time_s,web,Remarks\n0,5,calm\n60,25,\n",
        "time_s,chain,mbps\n0,web,5\n60,web,25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_same_trace_in_several_forms(tmp_path, text, encoding):
    trace = read(tmp_path, text, encoding)
    assert [trace.factor(WEB, at) for at in (0, 59, 60, 999)] == [0.5, 0.5, 2.5, 2.5]
    assert (trace.factor(OTHER, 60), trace.duration_s) == (1, 120)


@pytest.mark.parametrize(
    "times",
    [
        ("31/01/2025 23:00", "01/02/2025 00:00"),
        ("2025/01/31 23:00", "2025/2/1 0:00"),
        ("1/31/2025 11:00:00 PM", "2/1/2025 12:00:00 AM"),
        ("1/31/25 23:00", "2/1/25 0:00"),
        ("31/12/24 23:00", "01/01/25"),
        ("25/01/30 23:00", "25/01/31 00:00"),
        ("01.02.2025 23:00", "02.02.2025 00:00"),
        ("01/02/2025 08:00", "01/02/2025 09:00"),
        ("31-Jan-25 23:00", "1-Feb-25 00:00"),
        ("Friday, January 31, 2025 11 PM", "Saturday, February 1st, 2025"),
        ("31 Jan 2025 23:00:00.5 UTC", "1 Feb 2025 01:00:00.5 +01:00"),
        ("2025-01-31 23:00", "2025-2-1 0:00"),
        ("11:30 AM", "12:30 PM"),
    ],
)
def test_a_spreadsheets_dates_an_hour_apart(tmp_path, times):
    trace = read(tmp_path, 'time,web\n"{}",10\n"{}",40\n'.format(*times))
    assert trace.factors == {"web": [(0, 1), (3600, 4)]}


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Date,web\n01/02/2025,1\n02/02/2025,1\n13/02/2025,1\n", [0, 1, 12]),
        ("Date,web\n01/02/2025,1\n02/02/2025,1\n02/13/2025,1\n", [0, 31, 42]),
        ("date,web\n45688.25,1\n45690,1\n", [0, 1.75]),
        ("Date;Time;web\n31.01.2025;12:00;1\n01.02.2025;00:00;1\n", [0, 0.5]),
    ],
)
def test_any_row_settles_the_order_of_all_dates(tmp_path, text, days):
    assert [at / 86_400 for at, _ in read(tmp_path, text).factors["web"]] == days


def test_load_scales_the_chains_without_a_column_and_an_empty_cell_changes_nothing(tmp_path):
    trace = read(tmp_path, "time_s,load,web\n0,2,\n10,3,40\n20,,\n")
    assert [trace.factor(OTHER, at) for at in (0, 10, 20)] == [2, 3, 3]
    assert [trace.factor(WEB, at) for at in (0, 10, 20)] == [1, 4, 4]
    assert trace.duration_s == 30


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,wbe\n0,1\n1,1\n", r"day.csv:1: .*no chain 'wbe'.*'web'"),
        ("time_s,chain,mbps\n0,web,1\n1,gone,1\n", r"day.csv:3: .*no chain 'gone'"),
        ("time_s,web\n0,1\n1,-1\n", r"day.csv:3: web: must not be negative"),
        ("time_s,web\n0,1\n1,lots\n", r"day.csv:3: web: "),
        ("time_s,web\n0,1\n0,2\n", r"day.csv:3: web: an earlier row"),
        ("time_s,web\n0,1\n31/02/2025,2\n", r"day.csv:3: time_s: .* is no time"),
        ("time,web\n01/02/2025 23:00,1\n02/02/2025 00:00,2\n", r"day.csv:3: .*day or the month first"),
        ("time,web\n01/02/25,1\n02/02/25,2\n", r"day.csv:3: .*day or the month first"),
        ("time,web\n13/01/2025,1\n01/14/2025,2\n", r"day.csv:3: .*month first, unlike the rows above"),
        ("time,web\n1/31/2025 13:00 PM,1\n", r"day.csv:2: time_s: .* is no time"),
        ("date,time,web\n2025-01-31,08:00,1\n,09:00,2\n", r"day.csv:3: date: is empty"),
        ("time_s,web\n23:00,1\n00:00,2\n", r"day.csv:3: time_s: .*midnight"),
        ("time_s,web\n0,1\n2025-01-31 08:00,2\n", r"day.csv:3: time_s: .*first row"),
        ("time_s,web\n0,1\n", r"two times"),
        ("time_s,free\n0,1\n1,1\n", r"day.csv:2: chain free declares no bandwidth"),
        ("time_s,web\n45688.3333,1\n45688.375,2\n", r"day.csv:2: time_s: .*day numbers"),
        ("time,web\n45688.5,1\n45690,2\n", r"day.csv:2: time_s: .*day numbers"),
        ("time_s,mbps\n0,1\n1,2\n", r"needs a column 'chain'"),
        ("web\n1\n", r"no column 'time_s'"),
    ],
)
def test_a_bad_trace_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
