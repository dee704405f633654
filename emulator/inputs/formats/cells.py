"""What a cell of a label file holds: one tag, a list of tags, a tweet, or no label at all."""

import re
from collections.abc import Sequence
from enum import Enum
from functools import cache
from typing import Any

_HASHES = "#＃"
_LIST = re.compile(r"\[.*\]|\{.*\}|c\(.*\)|\(['\"].*\)|character\(0\)|set\(\)", re.DOTALL)
_QUOTED_ITEM = re.compile(r"""\bu?'([^']*)'|'([^']*)'|\bu?"([^"]*)"|"([^"]*)"|([^\s,;'"][^,;'"]*)""")
_ENTITY = re.compile(r"""['"](?:text|tag)['"]:\s*u?['"]([^'"]*)['"]""")
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|U(000[0-9a-fA-F]{5}))")
_BETWEEN_TAGS = re.compile(r"[,;|\t\n\v\f\x85\u2028\u2029，、]")
_TOOT_TAG = re.compile(r"""['"]name['"]:\s*u?['"]([^'"]*)['"]""")
_HTML_END = re.compile(r"</(?:a|p|span)>")
_END_OF_TWEET = re.compile(r"""[\s"'”]*""")
CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
RETWEET = "RT @"
ELLIPSES = "…", "..."
# An ellipsis that went through the wrong code page, or through Python, HTML or R.
_GARBLED_ELLIPSIS = re.compile(r"â€¦|‚Ä¶|\\xe2\\x80\\xa6|\\u2026|&hellip;|&#8230;|<U\+2026>")
_URL = re.compile(r"https?://\S+|www\.\S+")
_NOT_A_LABEL = re.compile(
    r"[-+(~<>$€£]?\d[\d.,'’\s]*(?:[eE][-+]?\d+|\s?[kKM%€)])?(?:\s(?:tweets|posts))?"  # counts and ranks
    r"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:[T ][\d:.+ Z-]+(?:UTC|[AP]M)?)?|\d\d?:\d\d[\d:]*"  # dates and times
    r"|https?://\S+|(?i:true|false)|[-*•–]|#\d{1,3}"
)
# What programs write for "no value". Among plain tags these are tags like any other.
MISSING = frozenset({"NA", "N/A", "n/a", "NaN", "nan", "None", "null", "NULL", "<NA>", "-"})
SPREADSHEET_ERRORS = frozenset({"#N/A", "#NAME?", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"})


class Content(Enum):
    """What a column holds, to judge by its first cells."""

    MARKED = "tags with a '#'"
    LISTS = "lists of tags"
    TWEETS = "text with hashtags"
    PROSE = "text without hashtags"
    WORDS = "plain labels"
    NUMBERS = "numbers, dates or links"
    EMPTY = "nothing"


def content_of(column: Sequence[str]) -> Content:
    cells = [cell for cell in column if cell and cell not in MISSING and cell not in SPREADSHEET_ERRORS]
    if not cells:
        return Content.EMPTY
    most = 0.8 * len(cells)
    if sum(map(is_number, cells)) >= most:
        return Content.NUMBERS
    if sum(map(is_list, cells)) >= most:
        return Content.LISTS
    phrases = [cell for cell in cells if is_phrase(cell)]
    has_sentences = sum(len(cell.split()) > 3 for cell in phrases) >= len(cells) / 2
    if len(phrases) >= 0.3 * len(cells) and any(map(hashtags_in, phrases)):
        return Content.TWEETS
    if sum(map(is_marked, cells)) >= len(cells) / 2:
        return Content.MARKED
    return Content.PROSE if has_sentences else Content.WORDS


def is_number(cell: str) -> bool:
    return _NOT_A_LABEL.fullmatch(cell) is not None


def is_list(cell: str) -> bool:
    return _LIST.fullmatch(cell) is not None


def is_marked(cell: str) -> bool:
    return len(cell) > 1 and cell[0] in _HASHES


def is_phrase(cell: str) -> bool:
    """Several words, not all of which are hashtags, in one piece of the cell."""
    pieces = (piece.split() for piece in _BETWEEN_TAGS.split(cell))
    return any(len(words) > 1 and not all(map(is_marked, words)) for words in pieces)


def tags_in(cell: str, *, split_at_spaces: bool = False) -> list[str]:
    """The tags of a cell that is meant to hold tags, without their '#'."""
    if cell.isalnum():
        return [cell]
    if is_list(cell):
        return [tag for item in _list_items(cell) if (tag := without_hash(item.strip()))]
    if is_phrase(cell) and (hashtags := hashtags_in(cell)):
        return hashtags
    tags: list[str] = []
    for piece in _BETWEEN_TAGS.split(cell):
        piece = _unquoted(piece.strip())
        if is_marked(piece):
            tags += re.split(r"\s*[#＃]+(?=\w)|\s+[#＃]*", without_hash(piece))
        else:
            tags += piece.split() if split_at_spaces else [piece]
    return [tag for tag in tags if tag.strip(_HASHES)]


def without_hash(tag: str) -> str:
    return tag.lstrip(_HASHES)


def hashtags_in(text: str, *, in_retweet: bool = False) -> list[str]:
    """As on Twitter, a hashtag has a letter and does not start inside a word or a link. `#a#b` is two.

    A tag at which the tweet was cut short keeps its ellipsis, since it may be only the start of the real one.
    """
    if "#" not in text and "＃" not in text:
        return []
    text = _GARBLED_ELLIPSIS.sub("…", text)
    if "</" in text and _HTML_END.search(text):  # Mastodon writes #<span>tag</span>.
        text = re.sub(r"<[^<>]*>", " ", re.sub(r"</?span[^<>]*>", "", text))
    text = _URL.sub(" ", text)
    runs = _hashtag_run().findall(text)
    if runs and _is_cut_after(runs[-1], text, in_retweet or RETWEET in text):
        runs[-1] += "…"
    tags = (tag.strip("\u200c\u200d・·") for run in runs for tag in re.split("[#＃]", run))
    return [tag for tag in tags if any(map(str.isalpha, tag))]


def _is_cut_after(tag: str, text: str, is_retweet: bool) -> bool:
    """People end tweets with three dots too, so those count only in a retweet."""
    rest = text[text.rindex(tag) + len(tag) :]
    if is_retweet:
        dots = rest.removeprefix(" ")  # Twitter once put a space between the stump and the dots.
        return rest.startswith("…") or (dots.startswith("...") and _END_OF_TWEET.fullmatch(dots, 3) is not None)
    return rest.startswith("…") and _END_OF_TWEET.fullmatch(rest, 1) is not None


@cache
def _hashtag_run() -> Any:
    import regex  # Its \w, unlike that of `re`, has the combining marks that Hindi and Thai are written with.

    letter = r"[[\w・·]--[\ufe0f\u20e3]]"
    return regex.compile(rf"(?V1)(?:(?<!{letter}|[&/])|(?<=\\n))(?:[#＃]{letter}+)+")


def _unquoted(piece: str) -> str:
    is_quoted = len(piece) > 2 and piece[0] + piece[-1] in ('""', "''", "“”", "‘’")
    return piece[1:-1].strip() if is_quoted else piece


def _list_items(cell: str) -> list[str]:
    """The items of a list as Python, JSON, R or PostgreSQL print it, or of a list of API entities."""
    if cell in ("character(0)", "set()"):
        return []
    inner = cell.removeprefix("c")[1:-1]
    if "/tags/" in inner and (names := _TOOT_TAG.findall(inner)):
        return [unescaped(name) for name in names]
    items = _ENTITY.findall(inner) or ["".join(groups) for groups in _QUOTED_ITEM.findall(inner)]
    if re.search(r"""['"]:\s*[\[{'"\d]""", inner) and not _ENTITY.search(inner):
        return []
    return [unescaped(item) for item in items]


def unescaped(item: str) -> str:
    if "\\" not in item:
        return item
    text = _ESCAPE.sub(lambda found: chr(int(found[found.lastindex or 0], 16)), item)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # JSON writes surrogate pairs.
