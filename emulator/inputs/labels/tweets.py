"""Streams the tags out of JSON: tweets of the API v1.1 or v2, or plain lists and records of tags.

The parser's events are used and no document is built, so memory stays flat however the tweets are wrapped: a
line each, in an array, or in pages of results.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

from emulator.errors import BadInput
from emulator.inputs.formats.cells import hashtags_in, is_marked, is_phrase, tags_in, without_hash
from emulator.inputs.formats.files import Text
from emulator.inputs.labels.columns import is_tag_name

_MAX_DEPTH = 100
# Comment lines may come before the JSON, and in Twitter's own archive an assignment does.
_START = re.compile(
    r"\s*(?:(?:# |//|```).*\n\s*)*"
    r"""(?:window\.YTD\.[\w.]+\s*=\s*)?(?=\{\s*(?:"[^"]*"\s*:|\})|\[\s*(?:[\[{]|"))"""
)
_PYTHON_NUMBER = re.compile(r"(?<=[:, \[])(?:NaN|-?Infinity)(?=[,}\]\n])")
_TEXT_KEYS = ("full_text", "text", "rawcontent", "content", "tweet")
# Profiles and annotations have hashtags and names too, but those are not what was tweeted.
_NOT_TWEETS = frozenset(
    {"user", "users", "author", "description", "user_mentions", "mentions", "symbols", "cashtags"}
    | {"matching_rules", "errors", "place", "places", "search_metadata", "meta", "media", "polls"}
)


@dataclass
class _Container:
    """An open object or array, and the key under which it stands. An array's items share the array's key."""

    name: str
    is_array: bool
    is_skipped: bool
    key: str = ""
    texts: dict[str, str] = field(default_factory=dict)
    has_tags: bool = False
    counted_keys: list[str] | None = None  # Of an outermost object, while all its values are numbers.


class _Utf8Reader:
    """ijson reads UTF-8, whatever the file is in, and refuses the NaN that Python writes into JSON."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def read(self, size: int) -> bytes:
        chunk = self._stream.read(size)
        # A chunk must not end within such a word, or just before it.
        while chunk and chunk[-1] in ":, [-NaInfity" and len(chunk) < 2 * size and (more := self._stream.read(1)):
            chunk += more
        if "NaN" in chunk or "Infinity" in chunk:
            chunk = _PYTHON_NUMBER.sub("null", chunk)
        return chunk.encode(errors="replace")


def is_json(text: Text) -> bool:
    return _START.match(text.rewound().read(4096)) is not None


def json_tags(text: Text, key: str | None, sources: Counter[str]) -> Iterator[str]:
    """The tags under `key`, or else wherever tags are kept. `sources` counts where they were found."""
    import ijson

    start = _START.match(text.rewound().read(4096))
    stream = text.rewound()
    stream.read(start.end() if start else 0)
    try:
        events = ijson.basic_parse(_Utf8Reader(stream), multiple_values=True)
        for source, tags in _walk(events, key.casefold() if key else None):
            for tag in tags:
                sources[source] += 1
                yield tag
    except (ijson.JSONError, UnicodeDecodeError) as error:
        detail = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else str(error)
        raise BadInput(
            f"the JSON is damaged or cut short: {' '.join(detail.split()[:20]).split(' (right')[0]}"
        ) from None


def _walk(events: Iterator[tuple[str, object]], wanted: str | None) -> Iterator[tuple[str, list[str]]]:
    stack = [_Container("", is_array=True, is_skipped=False)]
    for event, value in events:
        top = stack[-1]
        if event not in ("map_key", "number", "end_map"):
            top.counted_keys = None
        if event == "map_key":
            top.key = str(value).casefold()
            if top.counted_keys is not None:
                top.counted_keys.append(str(value))
        elif event in ("start_map", "start_array"):
            if len(stack) > _MAX_DEPTH:
                raise BadInput(f"the JSON is nested deeper than the limit of {_MAX_DEPTH} levels")
            is_array, is_skipped = event == "start_array", top.is_skipped or top.key in _NOT_TWEETS
            stack.append(_Container(top.key, is_array, is_skipped, key=top.key if is_array else ""))
            if len(stack) == 2 and wanted is None:
                stack[-1].counted_keys = []
        elif event in ("end_map", "end_array"):
            stack.pop()
            if top.has_tags and (top.is_array or top.name in ("entities", "hashtags", "extended_tweet")):
                stack[-1].has_tags = True
            if top.counted_keys and "id" not in top.counted_keys:
                yield "the keys", [without_hash(key.strip()) for key in top.counted_keys]
            if top.texts and not top.has_tags:
                yield (
                    "the tweets' text",
                    hashtags_in(next(top.texts[k] for k in _TEXT_KEYS if k in top.texts)),
                )
        elif event == "string" and wanted is not None:
            if wanted in (top.key, f"{top.name}.{top.key}"):
                is_tweet = top.key in _TEXT_KEYS and top.name != "hashtags"
                yield (
                    f"the key {wanted!r}",
                    hashtags_in(str(value)) if is_tweet else tags_in(str(value).strip()),
                )
        elif event == "string" and not top.is_skipped:
            yield from _string(top, str(value).strip())


def _string(container: _Container, value: str) -> Iterator[tuple[str, list[str]]]:
    key = container.key
    if container.name == "hashtags" and key in ("text", "tag", "name"):
        container.has_tags = True
        yield "the hashtag entities", [without_hash(value)]
    elif is_tag_name(key) or (key in ("name", "label", "trend") and is_marked(value)):
        container.has_tags = True
        yield f"the key {key!r}", tags_in(value)
    elif key in _TEXT_KEYS:
        container.texts[key] = value
    elif container.is_array and not key:
        is_sentence = is_phrase(value) and len(value.split()) > 3
        yield "the list", hashtags_in(value) if is_sentence else tags_in(value)
