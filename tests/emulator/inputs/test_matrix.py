import pytest

from emulator.errors import BadInput
from emulator.inputs.matrix import draw_sites, read_latencies
from tests.support import run

TIMES = [[0, 1.5, 20], [2, 0, 30], [21, 31, 0]]


def pairs(form, scale=1, hosts="abc"):
    places = [(one, other) for one in range(3) for other in range(3) if one != other]
    return "".join(form.format(hosts[i], hosts[j], f"{TIMES[i][j] * scale:g}") + "\n" for i, j in places)


SHAPES = {
    "bare": "0\t1.5\t20\n2\t0\t30\n21\t31\t0\n",
    "spaces": "  0  1.5  20\n  2  0  30\n 21  31  0\n",
    "header row": "a,b,c\n0,1.5,20\n2,0,30\n21,31,0\n",
    "header column": "a,0,1.5,20\nb,2,0,30\nc,21,31,0\n",
    "both": "Round trips\nhost,a,b,c\na,0,1.5,20\nb,2,0,30\nc,21,31,0\n",
    "pandas": ",0,1,2\n0,0,1.5,20\n1,2,0,30\n2,21,31,0\n",
    "pandas without index": "0,1,2\n0,1.5,20\n2,0,30\n21,31,0\n",
    "numeric names": "id,17,4,9\n17,0,1.5,20\n4,2,0,30\n9,21,31,0\n",
    "R": '"V1" "V2" "V3"\n"1" 0 1.5 20\n"2" 2 0 30\n"3" 21 31 0\n',
    "decimal commas": "0;1,5;20;\n2;0;30;\n21;31;0;\n",
    "blank diagonal": ",1.5,20\n2,,30\n21,31,\n",
    "marked diagonal": "-,1.5,20\n2,NaN,30\n21,31,-1\n",
    "unit in the corner": "rtt_s,a,b,c\na,0,.0015,.02\nb,.002,0,.03\nc,.021,.031,0\n",
    "unit in a comment": "# RTT in microseconds, every 10 seconds\n0 1500 20000\n2000 0 30000\n21000 31000 0\n",
    "unit in a title": "Round trips (s)\nhost,a,b,c\na,0,.0015,.02\nb,.002,0,.03\nc,.021,.031,0\n",
    "unit in every name": "a (s),b (s),c (s)\n0,.0015,.02\n.002,0,.03\n.021,.031,0\n",
    "unit in the cells": "0s,0.0015s,0.02s\n0.002s,0s,0.03s\n0.021s,0.031s,0s\n",
    "hosts that look like units": "Hosts in us-east\n,us,s,ms\nus,0,1.5,20\ns,2,0,30\nms,21,31,0\n",
    "hosts that look like pairs": "client,server,proxy\n0,1.5,20\n2,0,30\n21,31,0\n",
    "json": "[[0, 1.5, 20], [2, 0, 30], [21, 31, 0]]",
    "pairs": "src,dst,rtt_ms\n" + pairs("{0},{1},{2}"),
    "json by names": '{"a": {"b": 1.5, "c": 20}, "b": {"a": 2, "c": 30}, "c": {"a": 21, "b": 31, "c": 0}}',
    "size first": "3\n0 1.5 20\n2 0 30\n21 31 0\n",
    "pairs with the time first and no header": pairs("{2},{0},{1}"),
    "pairs with a column of units": "src,dst,unit,rtt\n" + pairs("{0},{1},s,{2}", 0.001),
    "pairs with a glued unit": "src,dst,rttus\n" + pairs("{0},{1},{2}", 1000),
    "pairs with a distance": "src,dst,distance_m,time\n" + pairs("{0},{1},900,{2}"),
    "pairs with countries": "src_country,src_city,dst_country,dst_city,rtt\n" + pairs("de,{0},de,{1},{2}"),
    "pairs one way by a comment": "# One-way delays\nsrc,dst,delay\n" + pairs("{0},{1},{2}", 0.5),
    "pairs not one way": "# Halve for one-way delays\nsrc,dst,rtt\n" + pairs("{0},{1},{2}"),
    "pairs without header": pairs("{0} {1} {2}"),
    "pairs of numbers": pairs("{0}\t{1}\t{2}", hosts="123"),
    "pairs in seconds": "from;to;RTT [s]\n" + pairs("{0};{1};{2}", 0.001).replace(".", ","),
    "pairs in microseconds": "# node1 node2 latency_us\n" + pairs("{0} {1} {2}", 1000),
    "pairs with the time first": "rtt,source,target\n" + pairs("{2},{0},{1}"),
    "pairs among others": "time,src,dst,min,avg,max\n" + pairs("1700000000,{0},{1},1,{2},99"),
    "pairs with a unit each": pairs("{0} {1} {2} s", 0.001),
    "pairs under a row of units": "src,dst,rtt\n,,s\n" + pairs("{0},{1},{2}", 0.001),
    "pairs one way": "a,b,one_way_ms\n" + pairs("{0},{1},{2}", 0.5, hosts="xyz"),
    "pairs repeated": pairs("{0},{1},{2}") + "a,b,1\na,b,900\na,c,-1\na,a,0\n",
}


def latencies(tmp_path, text, unit=None):
    (tmp_path / "rtt").write_text(text)
    return read_latencies(tmp_path / "rtt", unit)


def read(tmp_path, text):
    return latencies(tmp_path, text).round_trips_ms


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, shape):
    assert read(tmp_path, SHAPES[shape]) == TIMES


@pytest.mark.parametrize("text", ["a,b,42\na,c,24\nb,c,66\n", "0 1 42\n0 2 24\n1 2 66\n"])
def test_a_pair_in_one_direction_serves_for_both(tmp_path, text):
    found = latencies(tmp_path, text)
    assert found.round_trips_ms == [[0, 42, 24], [42, 0, 66], [24, 66, 0]]
    assert "3 hosts, and the median is 42 ms" in found.how


@pytest.mark.parametrize(("time", "unit", "likely"), [(0.14, "s", "seconds"), (140_000, "us", "microseconds")])
def test_implausible_times_stay_milliseconds_with_a_warning_until_the_unit_is_set(tmp_path, time, unit, likely):
    text = f"0 {time}\n{time} 0\n"
    doubtful = latencies(tmp_path, text)
    assert doubtful.round_trips_ms == [[0, time], [time, 0]]
    assert f"suggests {likely}. Set network.matrix_unit" in doubtful.warning
    assert latencies(tmp_path, text, unit).round_trips_ms == [[0, 140], [140, 0]]
    assert latencies(tmp_path, text, unit).warning is latencies(tmp_path, text, "ms").warning is None
    assert latencies(tmp_path, "# in ms\n" + text).warning is latencies(tmp_path, SHAPES["bare"]).warning is None


def test_a_unit_that_is_set_overrules_the_header_with_a_warning(tmp_path):
    found = latencies(tmp_path, "src,dst,rtt_s\na,b,42\n", "ms")
    assert found.round_trips_ms == [[0, 42], [42, 0]]
    assert "says that its times are in seconds" in found.warning


def test_a_small_run_keeps_only_the_sites_of_its_nodes(tmp_path):
    latencies(tmp_path, SHAPES["bare"])
    whole, part = (draw_sites(tmp_path / "rtt", None, 5, nodes).taken.round_trips_ms for nodes in (9, 2))
    assert whole != TIMES
    assert sorted(map(sorted, whole)) == sorted(map(sorted, TIMES))
    assert part == [row[:2] for row in whole[:2]]


def test_a_symmetric_matrix_with_a_blank_diagonal_has_no_names(tmp_path):
    assert read(tmp_path, ",5,6\n5,,7\n6,7,\n") == [[0, 5, 6], [5, 0, 7], [6, 7, 0]]


def test_times_that_look_like_a_numbering_are_times(tmp_path):
    assert read(tmp_path, "0,1,2\n1,0,1\n2,1,0\n") == [[0, 1, 2], [1, 0, 1], [2, 1, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5,6\n5,0,7\n", "not square"),
        ("0,5,6\n5,0\n6,7,0\n", "line 2"),
        ("0,-1\n5,0\n", "line 1.*missing"),
        ("0,5,6\n5,0,NaN\n6,7,0\n", "line 2.*missing"),
        ("0,5\nfar,0\n", "line 2.*'far'"),
        (",a,b\nb,5,0\na,0,5\n", "different orders"),
        ("a,b,5\na,c,6\n", "no time between 'b' and 'c'"),
        ("src,dst,rtt\na,b,5\nb,a,far\n", "line 3.*'far'"),
        ("src,dst,rtt_s\na,b,far\nb,a,5\n", "line 2.*'far'"),
        ("a,b,5,6\nb,a,7,8\n", "which column"),
        ("a,b,5ms\nb,a,7s\n", "one unit"),
        ("a,b\n", "no round-trip times"),
    ],
)
def test_bad_matrices_are_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(BadInput, match=cause):
        read(tmp_path, text)


def test_a_run_takes_its_latency_from_pairs_in_seconds_and_warns_of_a_matrix_without_a_unit(tmp_path):
    def latency_and_notes(text):
        (tmp_path / "rtt").write_text(text)
        rows = run(nodes=2, methods=["ssa"], queries={"count": 3}, network={"matrix": str(tmp_path / "rtt")})
        slowest_s = max(row["ended_s"] - row["issued_s"] for row in rows.rows("queries"))
        return 1000 * slowest_s, " ".join(rows.info.notes + rows.info.warnings)

    named_ms, named_notes = latency_and_notes("from,to,rtt_s\na,b,0.04\n")
    bare_ms, bare_notes = latency_and_notes("0 0.04\n0.04 0\n")
    assert named_ms >= 39.9 > 100 * bare_ms
    assert ("network.matrix_unit" in named_notes, "network.matrix_unit" in bare_notes) == (False, True)


@pytest.mark.parametrize(
    "text", ["0,42,24\n0,0,66\n0,0,0\n", ",a,b,c\na,0,42,24\nb,,0,66\nc,,,0\n", "0,,\n42,0,\n24,66,0"]
)
def test_a_triangle_serves_for_both_directions(tmp_path, text):
    (tmp_path / "half").write_text(text)
    read = read_latencies(tmp_path / "half")
    assert read.round_trips_ms == [[0, 42, 24], [42, 0, 66], [24, 66, 0]]
    assert "one half" in read.how
