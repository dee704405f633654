import pytest

from emulator.errors import BadInput
from emulator.inputs.traces import read_trace

TRACE = [[(0, 90.5), (1200, 1500)], [(30, 60)]]
SHAPES = {
    "avt": "# id, count, times\nab\t2\t 0 90.5 1200 1500\ncd\t1\t 30 60\n",
    "avt with spaces": "7 2 0 90.5 1200 1500\n8 1 30 60\n",
    "no header": "a,1200,1500\nb,30,60\na,0,90.5\n",
    "header": "node,up,down\n1,0,90.5\n2,30,60\n1,1200,1500\n",
    "other order": ",end_s,start_s,host,country\n0,90.5,0,a,de\n1,60,30,b,fr\n2,1500,1200,a,de\n",
    "decimal commas": "Our trace\n\nKnoten;an;aus\na;0;90,5\nb;30;60\na;1.200;1.500\n",
    "grouped": 'a,0,90.5\nb,30,60\na,"1,200","1,500"\n',
    "total": "a,0,90.5\nb,30,60\na,1200,1500\nTotal,1230,1650.5\n",
    "spaces": "a 0 90.5\nb  30 60\na 1200 1500\n",
    "milliseconds": "node,up_ms,down_ms\na,0,90500\nb,30000,60000\na,1200000,1500000\n",
    "overlaps": "a,0,50\na,40,90.5\nb,30,45\nb,45,60\nb,70,70\na,1200,1500\n",
    "dates": "a,2024-01-31 12:00:00,2024-01-31 12:01:30.5\nb,2024-01-31T13:00:30+01:00,2024-01-31T12:01:00Z\n"
    "a,2024-01-31 12:20,2024-01-31 12:25\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, shape, encoding):
    (tmp_path / "trace").write_text(SHAPES[shape], encoding=encoding, newline="\r\n")
    assert read_trace(tmp_path / "trace") == TRACE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("owl\ntea\n", "neither"),
        ("a 1 0 5\nb 2 0 5 7\n", "line 2.*3 times"),
        ("a 1 0 x\nb 1 0 5\n", "line 1.*not a number"),
        ("a,0,5\nb,9,7\n", "line 2.*before"),
        ("a,0,soon\nb,1,7\n", "line 1.*'soon'"),
        ("a,0\nb,1,7\nc,1,7\n", "line 1"),
        ("a,0,5\nb,1,\nc,1,2\n", "line 2"),
        ("a,0,5\nb,1,1e999\n", "line 2"),
        ("a;1,200;1,500\n", "decimals or thousands"),
        ("node,idle,duration\na,1,5\n", "durations"),
        ("a,7,0,5\nb,8,1,6\n", "4 columns"),
    ],
)
def test_bad_traces_are_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "trace").write_text(text)
    with pytest.raises(BadInput, match=cause):
        read_trace(tmp_path / "trace")
