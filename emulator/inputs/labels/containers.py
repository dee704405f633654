"""Streams JSON as its objects and arrays, each with only its plain values, so that no document is ever built."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from numbers import Number

from emulator.errors import BadInput
from emulator.inputs.formats.files import Text
from emulator.inputs.formats.json_text import json_events
from emulator.inputs.labels.columns import LABEL_NAME

_MAX_DEPTH = 100
# Profiles and annotations have hashtags and names too, but those are not what was posted.
_NOT_POSTS = frozenset(
    {"user", "users", "author", "account", "description", "user_mentions", "mentions", "symbols", "cashtags"}
    | {"matching_rules", "errors", "place", "places", "search_metadata", "meta", "media", "polls", "card", "schema"}
)


@dataclass(slots=True)
class Container:
    """An object or array with its plain values, and the key under which it stands. An array's items share its key."""

    key: str
    name: str
    """The key in lower case."""
    parent: "Container | None"
    is_array: bool
    is_skipped: bool
    values: dict[str, object] = field(default_factory=dict)
    items: dict[str, int] = field(default_factory=dict)
    """The strings of an array, and how often each stands in it."""
    is_flat: bool = True
    tags: dict[str, int] = field(default_factory=dict)
    """Those that its entities have handed up."""
    original_tags: dict[str, int] = field(default_factory=dict)

    @property
    def strings(self) -> dict[str, str]:
        return {key.casefold(): value.strip() for key, value in self.values.items() if isinstance(value, str)}

    @property
    def is_keyed_record(self) -> bool:
        """Whether it is like the inner object of {"owl": {"count": 12}}, whose key is the label."""
        has_key = self.parent is not None and not self.parent.is_array
        names = [key.casefold() for key in self.values]
        is_counted = len(names) <= 5 and not {"count", "n", "freq", "frequency"}.isdisjoint(names)
        return has_key and is_counted and not any(map(LABEL_NAME.fullmatch, names))

    @property
    def is_counter(self) -> bool:
        """Whether it is like {"owl": 12, "tea": 3}."""
        are_numbers = all(isinstance(value, Number) for value in self.values.values())
        return self.is_flat and are_numbers and bool(self.values) and "id" not in self.values


def containers(text: Text) -> Iterator[Container]:
    """Each object and array as it closes, so the inner ones come first."""
    top, key, depth = Container("", "", None, is_array=True, is_skipped=False), "", 0
    for event, value in json_events(text):
        if event == "map_key":
            key = value
        elif event in ("start_map", "start_array"):
            if (depth := depth + 1) > _MAX_DEPTH:
                raise BadInput(f"the JSON is nested deeper than the limit of {_MAX_DEPTH} levels")
            key, top.is_flat = top.key if top.is_array else key, False
            name = key.casefold()
            is_topic = depth == 2 and name in ("media", "places")  # Twitter has these only further down.
            is_skipped = top.is_skipped or (name in _NOT_POSTS and not (is_topic or top.is_array))
            top = Container(key, name, top, event == "start_array", is_skipped)
        elif event in ("end_map", "end_array"):
            yield top
            top, depth = top.parent or top, depth - 1
        elif not top.is_array:
            top.values[key] = value
        elif event == "string":
            top.items[value] = top.items.get(value, 0) + 1
