import pytest

from emulator.errors import BadInput
from emulator.inputs.matrix import read_matrix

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
}


def read(tmp_path, text):
    (tmp_path / "rtt").write_text(text)
    return read_matrix(tmp_path / "rtt")


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, shape):
    assert read(tmp_path, SHAPES[shape]) == [[0, 1.5, 20], [2, 0, 30], [21, 31, 0]]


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
        ("a,b\n", "no round-trip times"),
    ],
)
def test_bad_matrices_are_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(BadInput, match=cause):
        read(tmp_path, text)
