import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.errors import BadInput
from emulator.inputs import query_log
from emulator.inputs.matrix import read_latencies
from emulator.inputs.query_log import read_query_log
from emulator.inputs.traces import read_uptimes

QUERIES = [(0, "owl"), (5, "new york"), (5, "München"), (90, "2024"), (120, "owl")]
START = datetime(2024, 1, 31, 12, 59, tzinfo=UTC)


def log(form):
    return "".join(
        form.format(s=s, word=word, unix=1_700_000_000 + s, date=START + timedelta(seconds=s)) + "\n"
        for s, word in QUERIES
    )


SHAPES = {
    "seconds": "time,word\n" + log("{s},{word}"),
    "unit in a comment": "# time in ms\n" + log("{s}000,{word}"),
    "time of the response": "sent,query,response_time_ms\n" + log("{unix},{word},7"),
    "unit of something else": "# with response time (ms)\ntime,word,took\n" + log("{s},{word},7"),
    "kind of search": "ts,search_type,kw\n" + log("{s},prefix,{word}"),
    "no header": log("{s},#{word}"),
    "word first": log("{word}\t{unix}"),
    "unix ms": "Query;Timestamp\n" + log("{word};{unix}000"),
    "unit in the header": "t_ms|q\n" + log("{s}000|{word}"),
    "decimal commas": "Our log\n\nZeit;Wort\n" + log("{s},5;{word}"),
    "spaces": log("{unix} {word}"),
    "spaces and the word first": log("{word} {s}"),
    "iso": log("{date:%Y-%m-%dT%H:%M:%SZ},{word}"),
    "iso with spaces": "date time word\n" + log("{date:%Y-%m-%d %H:%M:%S} {word}"),
    "python's logging": log("{date:%Y-%m-%d %H:%M:%S},250 {word}"),
    "date and time apart": "date,time,keyword\n" + log("{date:%Y-%m-%d,%H:%M:%S},{word}"),
    "american": log("{date:%m/%d/%Y %I:%M:%S %p},{word}"),
    "european": log("{date:%d.%m.%Y %H:%M:%S};{word}"),
    "one unclear day": log("01/02/2024 {date:%H:%M:%S},{word}"),
    "twitter": log("{date:%a %b %d %H:%M:%S +0000 %Y}\t{word}"),
    "mail": log("{date:%a, %d %b %Y %H:%M:%S GMT}\t{word}"),
    "apache": log("[{date:%d/%b/%Y:%H:%M:%S} -0700] {word}"),
    "digits only": log("{date:%Y%m%d%H%M%S},{word}"),
    "times of day": log("{date:%H:%M:%S},{word}"),
    "aol": "AnonID\tQuery\tQueryTime\tItemRank\tClickURL\n" + log("142\t{word}\t{date:%Y-%m-%d %H:%M:%S}\t\t"),
    "pandas": ",0,1\n" + log("7,{unix},{word}"),
    "header in a comment": "# time user query\n" + log("{s}\tann\t{word}"),
    "json": "\n".join(json.dumps({"user": "ann", "query": word, "ts": s}) for s, word in QUERIES),
    "out of order": "120,owl\n5,new york\n90,2024\n7,\n0,owl\n5,München\n",
    "zones": "31 Jan 2024 13:00 CET,owl\n31 Jan 2024 07:00:05 EST,new york\n2024-01-31 12:00:05 UTC,München\n"
    "2024/01/31 14:01:30 GMT+02:00,2024\n2024-01-31T12:02,owl\n",
}


def read(tmp_path, text):
    (tmp_path / "log").write_text(text)
    return read_query_log(tmp_path / "log")


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, shape):
    assert read(tmp_path, SHAPES[shape]).queries == QUERIES


@pytest.mark.parametrize("days", [("12/01/2024", "13/01/2024"), ("01/12/2024", "01/13/2024"), ("1.2.2024", "2.2.2024")])
def test_the_whole_file_shows_whether_the_day_comes_first(tmp_path, days):
    assert read(tmp_path, "{} 10:00,owl\n{} 10:00,tea\n".format(*days)).queries == [(0, "owl"), (86400, "tea")]


def test_the_account_names_the_columns_and_the_span(tmp_path):
    how = read(tmp_path, SHAPES["unix ms"]).how
    facts = ["column 2 ('Timestamp')", "Unix times in milliseconds", "5 queries for 4 distinct words over 120 s"]
    assert [fact for fact in facts if fact not in how] == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("owl\ntea\n", "no rows with a time and a word"),
        ("01/02/2024 10:00,owl\n02/02/2024 10:00,tea\n", "'01/02/2024' has the day or the month first"),
        ("13/01/2024,owl\n01/14/2024,tea\n", "line 2"),
        ("23:59:58,owl\n00:00:03,tea\n", "midnight"),
        ("1,ann,owl\n2,bob,tea\n", "which column has the word"),
        ("1,7,owl\n2,9,tea\n", "which column has the time"),
        ("1,owl\n2,tea\nsoon,fox\n", "line 3.*'soon'"),
        ("NaN,owl\n2,tea\n3,fox\n", "line 1.*'NaN'"),
        ("time,word\nsoon,owl\n2,tea\n3,fox\n", "line 2.*'soon'"),
        ("1,owl\n2,tea\n3,hello, you\n", "line 3 has 3 cells"),
        ("1700000000,owl\n1700000001000,tea\n", "not all in one unit"),
        ("1," + "x" * 281, "line 1.*280"),
        ("1,owl\n" * 11, "limit of 10 lines"),
    ],
)
def test_what_is_unclear_is_refused_with_the_cause(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(query_log, "MAX_LINES", 10)
    with pytest.raises(BadInput, match=cause):
        read(tmp_path, text)


CELLS = ["", "0", "1", "2.5", "-1", "1e400", "a", "b", "#", "up", "leave", "NA", "5ms", "2024-01-31", "25:00", "12:00"]
NAMES = ["node", "start", "end", "time", "duration", "status", "src", "dst", "rtt_s", "word"]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from(NAMES), max_size=4),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), max_size=4),
    st.sampled_from(", \t"),
)
def test_any_table_gives_each_reader_a_reading_or_a_message(tmp_path_factory, header, rows, separator):
    path = tmp_path_factory.getbasetemp() / "table"
    path.write_text("\n".join(map(separator.join, [header, *rows])))
    for reader in read_query_log, read_uptimes, read_latencies:
        try:
            assert reader(path).how.startswith("Read the")
        except BadInput as error:
            assert str(path) in str(error)
