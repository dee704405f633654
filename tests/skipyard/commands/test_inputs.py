import pytest
from typer.testing import CliRunner

from skipyard.cli import app


@pytest.fixture
def show(tmp_path):
    def call(command, content, *options):
        (tmp_path / "file").write_text(content)
        done = CliRunner().invoke(app, [command, str(tmp_path / "file"), *options], catch_exceptions=False)
        assert done.exit_code == 0
        return done.stdout, done.stderr

    return call


def test_uptimes_count_from_the_first_record_and_hosts_stay_text(show):
    out, err = show("uptimes", 'peer,start,end\n"a, b",1700000030,1700000090.5\n=1+1,1700000000,1700000600\n')
    assert out == 'host,up_s,down_s\n"a, b",30,90.5\n\'=1+1,0,600\n'
    assert "Unix times" in err


def test_latencies_are_printed_in_ms_with_a_warning_if_the_unit_is_in_doubt(show):
    out, err = show("latencies", "0 0.14\n0.15 0\n")
    assert (out, "network.matrix_unit" in err) == ("0\t0.14\n0.15\t0\n", True)
    out, err = show("latencies", "0 0.14\n0.15 0\n", "--unit", "s")
    assert (out, "network.matrix_unit" in err) == ("0\t140\n150\t0\n", False)


def test_labels_can_be_printed_with_their_counts(show):
    assert show("labels", "(owl,31)\n(tea,4)\n", "--counts")[0] == "owl\t31\ntea\t4\n"
