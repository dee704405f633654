import bz2
import gzip
import json
import lzma
import os
import re
import threading
import tracemalloc
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.errors import BadInput
from emulator.inputs.formats import files
from emulator.inputs.labels import MAX_LABEL_LENGTH, read_labels, reading
from emulator.inputs.labels import reader as label_reader
from topologies.common.text.folding import normalise

TAGS = ["owl", "münchen", "tea"]
V1 = [{"text": "#cut…", "entities": {"hashtags": [{"text": tag, "indices": [0, 1]}]}} for tag in TAGS]
V2 = [{"id": "1", "text": "t", "entities": {"hashtags": [{"start": 0, "tag": tag}]}} for tag in TAGS]
PROFILE = {"entities": {"description": {"hashtags": [{"tag": "bio"}]}}, "name": "#me"}
BIO = {"note": "<p>#<span>bio</span></p>", "fields": [{"name": "#me"}]}
ACTIVITY_TAGS = [{"type": "Mention", "name": "@ann"}, *({"type": "Hashtag", "name": f"#{tag}"} for tag in TAGS)]


def toot(tag):
    return {"content": f'<p>It&#39;s out <a href="https://a.example/tags/{tag}" class="x">#<span>{tag}</span></a></p>'}


SHAPES = {
    "list": "Owl\nMünchen\n\n  tea \nowl",
    "group called tags": '{"tags": ["#owl"], "towns": ["#münchen"], "drinks": ["#tea"]}',
    "group called text": '{"birds": "#owl", "text": "#münchen #tea"}',
    "hashtags as keys": '{"#owl": ["ann", "bob"], "#münchen": ["12"], "#tea": []}',
    "nostr events": '{"kind": 1, "tags": [["t", "owl"], ["p", "3bf0", "wss://a.example"]], "content": "an #owl"}\n'
    '{"pubkey": "7e", "tags": [["client", "gossip"], ["t", "münchen"], ["t", "tea"]], "content": "hello"}\n',
    "groups in yaml": "birds:\n  - owl\nothers:\n  - münchen\n  - tea\n",
    "printed vector": '[1] "owl"     "münchen"\n[3] "tea"\n',
    "printed array": "array(['owl', 'münchen', 'tea'], dtype=object)\n",
    "garbled ellipses": "".join(f"RT @a: see #owl #cu{end}\n" for end in ("\\u2026", "&hellip;", "<U+2026>", " ..."))
    + "in #münchen with #tea\n",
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
    "json groups": json.dumps({"birds": ["#owl"], "places": ["#München"], "content": ["#tea"]}),
    "json plain groups": json.dumps({"topics": {"birds": ["owl"], "other": ["münchen", "tea"]}}),
    "json groups in records": json.dumps(
        [{"topic": "a", "items": ["#owl"]}, {"topic": "b", "items": ["#münchen #tea"]}]
    ),
    "json groups of records": json.dumps({"birds": [{"tag": "owl"}], "places": [{"tag": "münchen"}, {"tag": "tea"}]}),
    "json series": json.dumps(dict(enumerate(TAGS))),
    "json list under a tag's name": json.dumps({"hashtags": TAGS}),
    "json texts": json.dumps({"tweets": [f"some #{tag} here" for tag in TAGS]}),
    "frame of tweets": json.dumps({"id": {0: 7, 1: 8}, "text": {0: "An #owl in #München", 1: "some #tea"}}),
    "frame of lists": json.dumps({"user": {0: "ann", 1: "bob"}, "hashtags": {0: ["owl", "münchen"], 1: ["tea"]}}),
    "mastodon": json.dumps([{**toot(tag), "tags": [{"name": tag, "url": "u"}], "account": BIO} for tag in TAGS]),
    "mastodon without tags": json.dumps([toot(tag) for tag in TAGS]),
    "mastodon boosts": json.dumps([{"content": "", "tags": [], "reblog": toot(tag)} for tag in TAGS]),
    "mastodon outbox": json.dumps({"orderedItems": [{"object": {**toot("owl"), "tag": ACTIVITY_TAGS}}]}),
    "mastodon in cells": "id\tcontent\n" + "".join(f"1\t{toot(tag)['content']}\n" for tag in TAGS),
    "cut retweets": "RT @a: an #owl in #münchen #growyouro…\nRT @b: a b #cu...\nsome #tea... or #cu… https://t.co/x\n",
    "cut retweets with commas": "RT @a: see, an #owl #cu...\nwell, in #münchen\nnow, some #tea\n",
    "ellipses that cut nothing": "an #owl… in town\nstill in #münchen...\nand some #tea …\n",
    "cut entity": json.dumps([{"text": "RT @a: #cu…", "entities": {"hashtags": [{"text": "cu"}]}}, *V2]),
    "printed column": "0        owl\n1    münchen\n2        tea\nName: hashtag, dtype: object\n",
    "spark column": "+-------+\n|hashtag|\n+-------+\n|    owl|\n|münchen|\n|    tea|\n+-------+\n",
    "spark rows": "".join(f"Row(hashtag='{tag}')\n" for tag in TAGS),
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


RUSSIAN = "москва любовь природа лето счастье россия семья красота"


@pytest.mark.parametrize(
    ("words", "encoding", "outcome"),
    [
        ("münchen café smörgås", "cp1252", "read"),
        ("münchen café größe", "mac-roman", "read"),
        ("münchen café größe", "cp850", "read"),
        ("łódź kraków święta żółty", "cp1250", "read"),
        ("příroda dvořák čeština", "cp1250", "read"),
        ("ışık türkiye doğa", "cp1254", "read"),
        (RUSSIAN, "cp1251", "read"),
        (RUSSIAN, "koi8-r", "read"),
        ("αθήνα καλοκαίρι θάλασσα", "cp1253", "offered"),
        ("朝ごはん ラーメン 東京", "cp932", "offered"),
        ("北京 旅行 美食", "gbk", "offered"),
        ("서울 여행 맛집", "cp949", "offered"),
    ],
)
def test_a_code_page_is_recognised_or_else_offered(read, words, encoding, outcome):
    content = "\n".join(words.split()).encode(encoding)
    if outcome == "read":
        found = read(content, keep_case=True)
        assert found.labels == words.split()
        assert f"a guess, which gives {words.split()[0]!r}" in found.how
        return
    with pytest.raises(BadInput, match="--encoding") as refusal:
        read(content)
    offered = re.search(rf"'{words.split()[0]}' in ([\w-]+)", str(refusal.value))[1]
    assert read(content, encoding=offered, keep_case=True).labels == words.split()


def test_a_chosen_column_may_have_extra_cells_after_it_but_not_before(read):
    ragged = "a view #owl\towl\to wl\tow l\tx\nin #münchen\tmünchen\nsome #tea\ttea\tt ea\n"
    assert read(ragged, column="2").labels == TAGS
    assert read(ragged.replace("\t", ","), column="2").labels == TAGS
    with pytest.raises(BadInput, match="line 2 has 3 cells"):
        read("look,owl\nwell, here we are,münchen\ntime for,tea\nlook,owl\n", column="2")


def test_printed_labels_may_have_spaces_and_cut_ones_are_left_out(read):
    found = read(
        "city\nnew york       12\nllanfairpw...   3\n...           ...\nrome            2\nLength: 90, dtype: int64\n"
    )
    assert found.labels == ["new york", "rome"]
    assert "1 cut-off tag" in found.how
    assert "rows were left out" in found.how


def test_json_with_two_places_for_labels_is_for_the_user_to_choose(read):
    records = json.dumps([{"name": "owl", "related": ["bird"]}])
    with pytest.raises(BadInput, match=r"the key 'name' or the lists.*--column"):
        read(records)
    assert read(records, column="related").labels == ["bird"]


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
        (b'{"data": [{"text": "no tags", "lang": ["en"], "metrics": {"likes": 3}}]}', "no labels"),
        (b"owl" + b",1" * 20_000, "line 1.*16,384 cells"),
    ],
    ids=range(15),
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
    with pytest.raises(BadInput, match=r"4 MiB.*200 times its size"):
        read(gzip.compress(b"[" + b"[]," * (2 << 20)))
    monkeypatch.setattr(reading, "MAX_LABELS", 2)
    with pytest.raises(BadInput, match="2 distinct labels"):
        read(SHAPES["list"])
    monkeypatch.setattr(label_reader, "MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(BadInput, match="limit of 1 MiB"):
        read(b"a\n" * (1 << 20))


@pytest.mark.parametrize(
    ("item", "end"), [("owl", "\n"), ("owl,1", "\n"), ("owl", ","), ("#owl", " "), ("an #owl", " "), ("(owl,1)", ",")]
)
def test_repeats_are_counted_without_being_read_one_by_one(read, monkeypatch, item, end):
    added, add = [], reading.Reading.add
    monkeypatch.setattr(files, "_CHUNK_LENGTH", 4096)
    monkeypatch.setattr(reading.Reading, "add", lambda *arguments: added.append(add(*arguments)))
    found = read(gzip.compress(((item + end) * 200_000 + item.replace("owl", "tea")).encode()), with_counts=True)
    assert (found.labels, found.counts) == (["owl", "tea"], [200_000, 1])
    assert len(added) < 3000


def test_an_error_among_repeats_names_its_line(read, monkeypatch):
    monkeypatch.setattr(files, "_CHUNK_LENGTH", 4096)
    with pytest.raises(BadInput, match="line 20001:"):
        read("owl\ntea\n" * 10_000 + "a\1b\n" + "owl\n" * 10_000)


@pytest.mark.parametrize("form", ["table", "json"])
def test_a_large_file_is_streamed(read, tmp_path, form):
    filler = "x" * 4000
    if form == "table":
        text = "tag,text\n" + f"owl,{filler}\n" * 5000 + "tea,x\n"
    else:
        text = json.dumps({"data": [{"text": f"#owl {filler}"}] * 5000 + [{"text": "#tea"}]})
    read(text)  # Loads the libraries, whose memory is not the point.
    tracemalloc.start()
    labels = read_labels(tmp_path / "labels").labels
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert labels == ["owl", "tea"]
    assert peak_bytes < len(text) / 2


PIECES = [*"\n\n,,;\t\" #[]{}:'|1é\\\0", "tag", "owl", "sep=", "Total", "(", ")", "  ", "…", '"text"', "\ufeff"]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.one_of(st.binary(max_size=30), st.lists(st.sampled_from(PIECES), max_size=20).map("".join).map(str.encode)),
    st.sampled_from([None, None, "1", "tag", "all"]),
)
def test_any_file_gives_labels_or_a_message(tmp_path_factory, content, column):
    path = tmp_path_factory.getbasetemp() / "jumble"
    path.write_bytes(content)
    try:
        labels = read_labels(path, column=column, with_counts=len(content) % 2).labels
    except BadInput as error:
        assert str(path) in str(error)
    else:
        assert all(label and label == normalise(label, keep_case=False) for label in labels)


def test_lists_that_were_left_out_are_named_and_can_be_asked_for(tmp_path):
    (path := tmp_path / "groups").write_text('{"tags": ["owl"], "drinks": ["tea"]}')
    assert read_labels(path).labels == ["owl"]
    assert "the lists under 'drinks'" in read_labels(path).how
    assert read_labels(path, column="all").labels == ["owl", "tea"]


def test_a_number_that_tells_labels_apart_is_no_count(tmp_path):
    (path := tmp_path / "rooms").write_text("room:1\nroom:2\nhall:1\n")
    assert read_labels(path).labels == ["room:1", "room:2", "hall:1"]
