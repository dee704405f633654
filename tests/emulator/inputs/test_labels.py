import bz2
import gzip
import json
import lzma
import os
import threading
import tracemalloc
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.errors import BadInput
from emulator.inputs.labels import MAX_LABEL_LENGTH, read_labels, reading
from emulator.inputs.labels import reader as label_reader
from topologies.common.text.folding import normalise

TAGS = ["owl", "münchen", "tea"]
V1 = [{"text": "#cut…", "entities": {"hashtags": [{"text": tag, "indices": [0, 1]}]}} for tag in TAGS]
V2 = [{"id": "1", "text": "t", "entities": {"hashtags": [{"start": 0, "tag": tag}]}} for tag in TAGS]
PROFILE = {"entities": {"description": {"hashtags": [{"tag": "bio"}]}}, "name": "#me"}

SHAPES = {
    "list": "Owl\nMünchen\n\n  tea \nowl",
    "marked list": "#owl\n#München\n＃tea\n",
    "comments": "# my tags\nowl\n# more\nmünchen\ntea\n",
    "header": "Hashtags\nowl\nmünchen\ntea\n",
    "unknown header": "Trending\n#owl\n#münchen\n#tea\n",
    "title": "Top tags, March 2020\n\nowl\nmünchen\ntea\n",
    "quoted": '"owl"\n"münchen"\n"tea"\n',
    "one line": "owl, münchen, tea\n",
    "one marked line": "#owl #münchen #tea\n",
    "ragged marked": "#owl,#münchen\n#tea\n#owl,#tea\n",
    "uniq -c": "   12 owl\n    3 münchen\n    1 tea\n",
    "numbered": "1. owl\n2. münchen\n3. tea\n",
    "bullets": "- owl\n- münchen\n- tea\n",
    "counts": "owl,2\nmünchen,865\ntea,2\n",
    "counts first": "2\towl\n865\tmünchen\n2\ttea\n",
    "missing count": "owl,\nmünchen,865\ntea,2\n",
    "short row": "owl\nmünchen,865\ntea,2\nowl,3\n",
    "decimal commas": "owl;0,5\nmünchen;0,25\ntea;0,25\n",
    "foreign header": "Schlagwort;Anzahl\nowl;1\nmünchen;2\ntea;3\n",
    "pandas index": ",tag,n\n0,owl,1\n1,münchen,2\n2,tea,3\n",
    "pandas series": ",0\n0,owl\n1,münchen\n2,tea\n",
    "R": '"","x"\n"1","owl"\n"2","münchen"\n"3","tea"\n',
    "rank header": "#,hashtag\n1,owl\n2,münchen\n3,tea\n",
    "sep line": "sep=;\ntag;n\nowl;1\nmünchen;2\ntea;3\n",
    "padded title and total": "My report,,\n,,\nlang,tag,n\nen,owl,1\nde,münchen,2\nen,tea,3\nTotal,all,6\n",
    "joined files": "tag,n\nowl,1\ntag,n\nmünchen,2\ntea,3\n",
    "marks decide": "who,what\nann,#owl\nbob,#münchen\ncy,#tea\n",
    "markdown": "| tag | n |\n|---|---|\n| owl | 1 |\n| münchen | 2 |\n| tea | 3 |\n",
    "spreadsheet error": "tag,n\nowl,1\n#N/A,0\nmünchen,2\ntea,3\n",
    "list cells": 'id,text,hashtags\n1,"a,\nb #no","[\'owl\', \'m\\xfcnchen\']"\n2,c,[]\n3,d,nan\n4,e,"[""tea""]"\n',
    "entity cells": "id\tx\n1\t[{'text': 'owl', 'indices': [0, 4]}]\n2\t[{'tag': 'münchen'}, {'tag': 'tea'}]\n",
    "spaced cells": "id,hashtags\n1,owl münchen\n2,\n3,tea\n",
    "one column of cells": "hashtags\nowl,münchen\ntea,owl\n",
    "tweets": "Look, an #Owl!\nWe're #1 at a.org/#top, it&#39;s true\nOff to #München#tea, soon\n",
    "tweets with open quote": '"Look at this #owl\nshe said in #münchen today\nover "some" #tea\n',
    "tweet column": "id,label,text\n1,pos,An #owl here\n2,neg,In #münchen now\n3,pos,some #tea\n",
    "v1.1 lines": "\n".join(map(json.dumps, V1)),
    "v1.1 search": json.dumps({"statuses": V1, "search_metadata": {"query": "#no"}}, indent=2),
    "v1.1 extended": json.dumps([{"text": "#cu", "extended_tweet": tweet} for tweet in V1]),
    "v2 page": json.dumps({"data": V2, "includes": {"users": [PROFILE]}}),
    "v2 without entities": json.dumps({"data": [{"id": "1", "text": f"a #{tag}"} for tag in TAGS]}),
    "archive": "window.YTD.tweets.part0 = " + json.dumps([{"tweet": tweet} for tweet in V1]),
    "json list": json.dumps(TAGS, ensure_ascii=False),
    "json records": json.dumps([{"hashtag": tag, "count": 1} for tag in TAGS]),
    "json with NaN": "// ours\n" + json.dumps([{"tag": tag, "x": [float("nan")] * 5000} for tag in TAGS]),
    "colons": "owl: 12\nmünchen: 3\ntea: 1\n",
    "printed lists": "['owl', 'münchen']\n['tea', 'owl']\n[]\n",
    "two-row header": "What,How often\nhashtag,count\nowl,1\nmünchen,2\ntea,3\n",
    "json counts": json.dumps(dict.fromkeys(TAGS, 3)),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "labels"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_labels(path, **options)

    return write_and_read


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return (tmp_path / "book.xlsx").read_bytes()


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_in_every_usual_encoding_and_line_end(read, shape):
    for encoding, end in [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")]:
        assert read(SHAPES[shape].replace("\n", end).encode(encoding)).labels == TAGS


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_files(read, pack):
    assert read(pack(SHAPES["v2 page"].encode())).labels == TAGS
    with pytest.raises(BadInput, match="cut short"):
        read(pack(SHAPES["counts"].encode())[:-10])


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[SHAPES["list"].encode()])
    writer.start()
    assert read_labels(tmp_path / "pipe").labels == TAGS
    writer.join()


def test_labels_stay_text(read):
    labels = ["new york", "NA", "007", "null", "=1+1", "<b>", "c#", "covid-19", "$x$", "हिन्दी"]
    assert read("\n".join(labels), keep_case=True).labels == labels


def test_a_cell_under_a_singular_name_is_one_label(read):
    assert read('name,n\n"Washington, DC",1\nRome,2\n').labels == ["washington, dc", "rome"]


def test_hashtags_keep_their_combining_marks(read):
    assert read("a tweet in #हिन्दी today\nand #cafe\u0301 too\n").labels == ["हिन्दी", "café"]


def test_normalising():
    assert normalise("#Straße", keep_case=False) == "#strasse"
    assert normalise("Cafe\u0301", keep_case=True) == "Café"
    assert normalise("J\u030c", keep_case=False) == "ǰ"


def test_the_account_names_the_column_and_what_was_skipped(read):
    how = read(SHAPES["padded title and total"]).how
    assert all(fact in how for fact in ["commas", "UTF-8", "column 2 ('tag')", "'My report'", "'Total'"])


def test_an_ambiguous_column_is_for_the_user_to_choose(read):
    table = "animal,city\nowl,paris\nfox,rome\n"
    with pytest.raises(BadInput, match=r"--column \(labels.column"):
        read(table)
    assert read(table, column="City").labels == ["paris", "rome"]
    assert read("owl,paris\nfox,rome\n", column="2").labels == ["paris", "rome"]
    assert read("owl,paris\nfox,rome\n", column="all").labels == ["owl", "paris", "fox", "rome"]
    with pytest.raises(BadInput, match="no such column"):
        read(table, column="town")


def test_a_json_key_can_be_chosen(read):
    assert read('[{"city": "Paris", "tag": "owl"}]', column="city").labels == ["paris"]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("münchen café smörgås", "cp1252"),
        ("münchen café größe", "mac-roman"),
        ("münchen café größe", "cp850"),
        ("łódź kraków święta żółty", "cp1250"),
        ("příroda dvořák čeština", "cp1250"),
        ("ışık türkiye doğa", "cp1254"),
        ("москва любовь природа лето счастье россия семья красота", "cp1251"),
        ("москва любовь природа лето счастье россия семья красота", "koi8-r"),
        ("αθήνα καλοκαίρι θάλασσα", "cp1253"),
        ("朝ごはん ラーメン 東京", "cp932"),
        ("北京 旅行 美食", "gbk"),
        ("서울 여행 맛집", "cp949"),
    ],
)
def test_a_code_page_is_read_right_or_asked_about(read, words, encoding):
    content = "\n".join(words.split()).encode(encoding)
    assert read(content, encoding=encoding, keep_case=True).labels == words.split()
    try:
        assert read(content, keep_case=True).labels == words.split()
    except BadInput as error:
        assert "--encoding" in str(error)
        assert encoding != "cp1252"


def test_a_workbook(read, tmp_path):
    rows = [
        ["Tags of the week"],
        [],
        [None, "hashtag", "n"],
        [None, "#Owl", 3],
        [None, 2020, 1.5],
        [None, "007"],
    ]
    assert read(workbook(tmp_path, About=[["Made by us"]], Data=rows)).labels == ["owl", "2020", "007"]


def test_ambiguous_sheets_are_for_the_user_to_choose(read, tmp_path):
    book = workbook(tmp_path, May=[["tag"], ["owl"]], June=[["tag"], ["tea"]])
    with pytest.raises(BadInput, match=r"'May', 'June'.*--column"):
        read(book)
    assert read(book, column="June!").labels == ["tea"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"hashtag,count\n", "no labels"),
        (b"just some sentences with no tags\nin them at all, sadly\n", "no labels"),
        (b"owl\n" + b"x" * (MAX_LABEL_LENGTH + 1), "line 2.*limit is 280"),
        (b"tag,n\nowl,1\nte,a,2\nfox,3\n", "line 3 has 3 cells"),
        ("café\n".encode() + "münchen\n".encode("cp1252"), "line 2.*--encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", "not look like text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"tag,n\nowl\0,1\ntea,2\n", "NUL"),
        (b"<!DOCTYPE html>\n<html>", "web page"),
        (b'{"data": [{"text": "#owl"}, {"te', "cut short"),
        (b"[" * 1000, "nested"),
    ],
    ids=range(13),
)
def test_bad_files_are_refused_with_the_cause(read, content, cause):
    with pytest.raises(BadInput, match=cause):
        read(content)


def test_bad_paths_and_encodings_are_refused(read, tmp_path):
    with pytest.raises(BadInput, match="no such file"):
        read_labels(tmp_path / "absent")
    with pytest.raises(BadInput, match="folder"):
        read_labels(tmp_path)
    for encoding in ["klingon", "base64"]:
        with pytest.raises(BadInput, match="unknown encoding"):
            read("owl", encoding=encoding)


def test_limits(read, tmp_path, monkeypatch):
    with pytest.raises(BadInput, match="200 times its size"):
        read(gzip.compress(b"a\n" * (1 << 19)) * 1000)
    with zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(70 << 20))
    with pytest.raises(BadInput, match="200 times its size"):
        read_labels(tmp_path / "bomb")
    monkeypatch.setattr(reading, "MAX_LABELS", 2)
    with pytest.raises(BadInput, match="2 distinct labels"):
        read(SHAPES["list"])
    monkeypatch.setattr(label_reader, "MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(BadInput, match="limit of 1 MiB"):
        read(b"a\n" * (1 << 20))


@pytest.mark.parametrize("form", ["table", "json"])
def test_a_large_file_is_streamed(read, tmp_path, form):
    filler = "x" * 1000
    if form == "table":
        text = "tag,text\n" + f"owl,{filler}\n" * 20_000 + "tea,x\n"
    else:
        text = json.dumps({"data": [{"text": f"#owl {filler}"}] * 20_000 + [{"text": "#tea"}]})
    read(text)  # Loads the libraries, whose memory is not the point.
    tracemalloc.start()
    labels = read_labels(tmp_path / "labels").labels
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert labels == ["owl", "tea"]
    assert peak_bytes < len(text) / 2


PIECES = [*"\n\n,,;\t\" #[]{}:'|1é\\\0", "tag", "owl", "sep=", "Total", '"text"', "\ufeff"]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.one_of(st.binary(max_size=30), st.lists(st.sampled_from(PIECES), max_size=20).map("".join).map(str.encode)),
    st.sampled_from([None, None, "1", "tag", "all"]),
)
def test_any_file_gives_labels_or_a_message(tmp_path_factory, content, column):
    path = tmp_path_factory.getbasetemp() / "jumble"
    path.write_bytes(content)
    try:
        labels = read_labels(path, column=column).labels
    except BadInput as error:
        assert str(path) in str(error)
    else:
        assert all(label and label == normalise(label, keep_case=False) for label in labels)
