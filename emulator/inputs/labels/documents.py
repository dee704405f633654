"""Streams the tags out of JSON: posts of Twitter, Mastodon, Bluesky or Nostr, or lists, groups and records of tags.

The parser's events are used and no document is built, so memory stays flat however the posts are wrapped: a
line each, in an array, or in pages of results. A post that lists a tag in several places uses it once.
"""

import re
from collections import Counter
from collections.abc import Iterator

from emulator.errors import BadInput
from emulator.inputs.formats.cells import ELLIPSES, hashtags_in, is_marked, is_number, is_phrase, tags_in, without_hash
from emulator.inputs.formats.files import Text
from emulator.inputs.labels.columns import COLUMN_OPTION, LABEL_NAME, is_tag_name
from emulator.inputs.labels.containers import Container, containers
from emulator.inputs.labels.counts import count_name_rank, parse_count
from emulator.inputs.labels.reading import Reading

_TEXT_KEYS = ("full_text", "text", "rawcontent", "content", "tweet")
_ITEM_KEYS = ("text", "tag", "name")
_NAME_KEYS = ("name", "label", "trend")
# What Spark, MongoDB and Elasticsearch call the thing that they counted.
_COUNTED_KEYS = ("_1", "_c0", "_id", "key")
_ENTITY_KEYS = frozenset({"entities", "extended_tweet", "facets", "features"})
# These hold the whole of a post whose own text may be cut short.
_ORIGINAL_KEYS = frozenset({"retweeted_status", "reblog"})
_NOT_GROUPS = ("users", "mentions")
_MARKED, _LISTS, _KEYS = "the values with a '#'", "the lists", "the keys"
_RECORD_KEYS = "the keys of the records"


def read_documents(text: Text, key: str | None, reading: Reading) -> None:
    """Takes the tags under `key`, or else wherever tags are kept, or else from the one place that could hold them."""
    reader = _Reader(reading)
    has_marked_group, plain_groups = _survey_groups(text) if key is None else (False, [])
    for container in () if has_marked_group else containers(text):
        if key is not None:
            reader.take_key(container, key.casefold())
        elif not container.is_skipped:
            reader.take_known(container)
    place = None
    if key is None and not reading.labels and not reader.has_posts:
        place = _only_place({place for container in containers(text) for place, _ in _other_places(container)})
        if place == _KEYS:
            _take_counters(text, reader)
        for container in containers(text):
            for tags in (tags for found, tags in _other_places(container) if found == place != _KEYS):
                reader.take(place, tags, container)
    left_out = [name for name in plain_groups if place != _LISTS or name.casefold() in _NOT_GROUPS]
    if left_out:
        names = ", ".join(repr(name[:40]) for name in left_out[:5]) + ", ..." * (len(left_out) > 5)
        reading.skipped.append(f"the lists under {names} (--column all takes every list)")
    reading.source = " and ".join(reader.sources)


def _survey_groups(text: Text) -> tuple[bool, list[str]]:
    """Of one object with groups: whether a group of any name is all hashtags, and the groups that have none.

    A topic may be called `tags` or `text`, and must not hide the others.
    """
    has_marked = is_closed = False
    plain: dict[str, None] = {}
    for container in containers(text):
        parent = container.parent
        assert parent is not None
        if is_closed or (parent.is_array and parent.parent is not None) or "id" in container.values:
            return False, []  # These are records or posts.
        is_closed = parent.parent is None
        values = list(container.items or container.values.values())
        if not values or parent.is_skipped or is_tag_name(container.name) or (is_closed and container.is_array):
            continue
        if all(isinstance(value, str) and is_marked(value) and _has_hashtag(value) for value in values):
            has_marked |= container.is_array or (container.is_flat and len(values) > 1)
        elif container.is_array and not is_marked(container.key) and not any(map(_has_hashtag, container.items)):
            plain[container.key] = None
    return has_marked, list(plain)


def _take_counters(text: Text, reader: "_Reader") -> None:
    """Groups add up, but of a frame's columns, such as `count` and `share`, only one has the counts."""

    def counters() -> Iterator[Container]:
        return (container for container in containers(text) if container.is_counter and not container.is_skipped)

    ranks = {counter.name: rank for counter in counters() if (rank := count_name_rank(counter.name)) is not None}
    column = min(ranks, key=ranks.__getitem__, default=None)
    for counter in counters():
        if column in (None, counter.name):
            reader.take_counter(counter)


class _Reader:
    """Hands the tags of closed containers to a `Reading`, and keeps track of where they stood."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.sources: dict[str, None] = {}
        self.has_posts = False

    def take(self, source: str, tags: dict[str, int], record: Container) -> None:
        if tags:
            self.sources[source] = None
            self._add(tags, record)

    def _add(self, tags: dict[str, int], record: Container) -> None:
        count = self._count_in(record)
        for tag, times in tags.items():
            self._reading.add(tag, times=times, count=1 if count is None else count)

    def take_counter(self, container: Container) -> None:
        self.sources[_KEYS] = None
        self._reading.count_source = "the keys' values"
        for key, count in container.values.items():
            self._reading.add(without_hash(key.strip()), count=parse_count(str(count), {"."}) or 0)

    def take_key(self, container: Container, wanted: str) -> None:
        source, strings = f"the key {wanted!r}", container.strings
        keys = [key for key in strings if wanted in (key, f"{container.name}.{key}")]
        if wanted == "all" and container.is_array:
            self.take("every list", _tags_of_items(container), container)
        elif container.name == wanted and not keys:
            if container.is_counter:
                self.take_counter(container)
            self.take(source, _tags_of_items(container, are_posts=wanted in _TEXT_KEYS), container)
            keys = [key for key in _ITEM_KEYS if key in strings][:1]
        for key in keys:
            is_post = key in _TEXT_KEYS and not is_tag_name(container.name)
            self.take(source, Counter((hashtags_in if is_post else tags_in)(strings[key])), container)

    def take_known(self, container: Container) -> None:
        name, parent = container.name, container.parent
        assert parent is not None
        if parent.parent is None and container.is_counter:
            self.take_counter(container)
        source, tags = _array_tags(container) if container.is_array else self._object_tags(container)
        if tags:
            self.sources[source] = None
        tags = _union(_union(tags, container.tags), container.original_tags)
        if not tags:
            return
        is_part = name in _ENTITY_KEYS or name in _ORIGINAL_KEYS or is_tag_name(name)
        if not is_part or self._count_in(container) is not None:
            self._add(tags, container)
            return
        held = parent.original_tags if name in _ORIGINAL_KEYS and not parent.is_array else parent.tags
        for tag, times in tags.items():
            held[tag] = held.get(tag, 0) + times if parent.is_array else max(held.get(tag, 0), times)

    def _object_tags(self, container: Container) -> tuple[str, dict[str, int]]:
        strings = container.strings
        if is_tag_name(container.name) and (items := [strings[key] for key in _ITEM_KEYS if key in strings]):
            is_hashtag = strings.get("type", "").casefold() not in ("mention", "emoji")
            return "the hashtag entities", {without_hash(items[0]): 1} if is_hashtag else {}
        is_trend = "tweet_volume" in container.values  # Not every trend is a hashtag.
        names = [key for key in _NAME_KEYS if key in strings and (is_trend or is_marked(strings[key]))]
        keys = [key for key in strings if is_tag_name(key) or key in names]
        if keys:
            return f"the key {keys[0]!r}", dict.fromkeys((tag for key in keys for tag in tags_in(strings[key])), 1)
        text = next((strings[key] for key in _TEXT_KEYS if key in strings), None)
        self.has_posts |= text is not None
        if text is None or (container.tags and not any(ellipsis in text for ellipsis in ELLIPSES)):
            return "", {}
        in_text = hashtags_in(text)
        if in_text and in_text[-1].endswith("…") and container.tags.pop(in_text[-1][:-1], 0):
            self._reading.passed_over["cut-off tag"] += 1  # Twitter lists the stump as an entity.
            in_text.pop()
        # The entities are surer than the text, but an original does not have what its retweeter added.
        return "the posts' text", {} if container.tags else Counter(in_text)

    def _count_in(self, record: Container) -> float | None:
        if not self._reading.wants_counts:
            return None
        ranks = {key: rank for key in record.values if (rank := count_name_rank(key)) is not None}
        if not ranks or any(key in record.values for key in _TEXT_KEYS if not is_tag_name(record.name)):
            return None
        key = min(ranks, key=ranks.__getitem__)
        self._reading.count_source = f"under the key {key!r}"
        count = parse_count(str(record.values[key]), {"."})
        self._reading.passed_over["missing count"] += count is None
        return count or 0


def _union(one: dict[str, int], other: dict[str, int]) -> dict[str, int]:
    return Counter(one) | Counter(other) if one and other else one or other


def _array_tags(array: Container) -> tuple[str, dict[str, int]]:
    if not array.items:
        return "", {}
    if _is_nostr_tag(array):
        kind, *values = array.items
        return "the events' `t` tags", {without_hash(values[0] if values else kind): 1} if kind == "t" else {}
    if is_tag_name(array.name):
        return f"the key {array.name!r}", _tags_of_items(array)
    if array.name.removesuffix("s") in _TEXT_KEYS and any(map(is_phrase, array.items)):
        return "the posts' text", _tags_of_items(array, are_posts=True)
    return "the list", {} if array.name else _tags_of_items(array)


def _is_nostr_tag(array: Container) -> bool:
    """As in {"kind": 1, "tags": [["t", "owl"], ["p", "3bf0…"]]}, where the first item says what the second is."""
    event = array.parent.parent if array.parent and array.parent.is_array and array.name == "tags" else None
    return event is not None and ("pubkey" in event.values or isinstance(event.values.get("kind"), int))


def _tags_of_items(array: Container, *, are_posts: bool = False) -> dict[str, int]:
    tags: Counter[str] = Counter()
    for item, times in array.items.items():
        for tag in hashtags_in(item) if are_posts else _tags_of(item):
            tags[tag] += times
    return tags


def _tags_of(value: str) -> list[str]:
    is_sentence = is_phrase(value) and len(value.split()) > 3
    return hashtags_in(value) if is_sentence else tags_in(value.strip())


def _other_places(container: Container) -> Iterator[tuple[str, dict[str, int]]]:
    """Where a file without posts or keys such as `hashtag` may keep its labels, and what stands there."""
    if container.parent is None or container.parent.is_skipped:
        return
    if container.is_array:
        if is_marked(container.key) and not container.parent.is_array:
            yield _MARKED, {without_hash(container.key.strip()): 1}
        if any(map(_has_hashtag, container.items)) or (is_tag_name(container.name) and container.items):
            yield _MARKED, _tags_of_items(container)
        elif not all(map(is_number, container.items)) and container.name not in _NOT_GROUPS:
            yield _LISTS, _tags_of_items(container)
    elif container.is_keyed_record:
        yield _RECORD_KEYS, {without_hash(container.key.strip()): 1}
    elif container.is_counter and not container.is_skipped:
        yield _KEYS, {}
    elif not container.is_skipped:
        for key, value in container.strings.items():
            if _has_hashtag(value):
                yield _MARKED, Counter(_tags_of(value))
            elif LABEL_NAME.fullmatch(key) or (key in _COUNTED_KEYS and len(container.values) == 2):
                yield f"the key {key!r}", Counter(_tags_of(value))
            elif key.isdigit() or is_tag_name(container.name):
                yield "the values", Counter(_tags_of(value))


def _has_hashtag(value: str) -> bool:
    is_colour = re.fullmatch(r"#(?=.*\d)[0-9a-fA-F]{6}", value)
    return not is_colour and bool(hashtags_in(value))


def _only_place(places: set[str]) -> str:
    if len(places) > 1 and _MARKED not in places:
        raise BadInput(
            f"cannot tell whether the labels are in {' or '.join(sorted(places))}. Name their key with {COLUMN_OPTION}"
        )
    return _MARKED if _MARKED in places else min(places, default=_MARKED)
