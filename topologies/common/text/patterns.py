r"""Regular expressions as queries: what a pattern matches, and the literal text to search for.

The rule that the overlays rely on: a label that `matches` contains at least one of the `literals`.

RE2's Python binding does not tell what text a pattern needs, and Python's own parser reads `[[:alpha:]]`,
`\pL`, `\Q..\E` and `x{,3}` otherwise than RE2 does. So RE2 first vets the pattern, and then one pass here
both works out the literals and writes the expression that RE2 runs. In that expression all literal text is
spelled as labels spell it and compared exactly, so the two results cannot disagree about case.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, reduce
from itertools import groupby
from math import inf
from typing import Any

from topologies.common.text.folding import normalise

MAX_PATTERN_LENGTH = 1000
MAX_LITERALS = 16
_MAX_LITERAL_LENGTH = 64
_MAX_UNROLLED = 8


class BadPattern(ValueError):
    """A pattern that cannot be used. The message is for the user."""


@dataclass(frozen=True)
class Pattern:
    """A compiled pattern. With no `literals`, any label may match."""

    literals: tuple[str, ...]
    _regexp: Any = field(repr=False)

    def matches(self, label: str) -> bool:
        """Whether the pattern is found anywhere in a normalised label."""
        return self._regexp.search(label.encode()) is not None


@lru_cache(maxsize=64)
def compile_pattern(pattern: str, keep_case: bool) -> Pattern:
    """Compile RE2 syntax for labels that are NFC and, unless `keep_case`, case-folded."""
    import re2

    if len(pattern) > MAX_PATTERN_LENGTH:
        raise BadPattern(f"a pattern has {len(pattern):,} characters; the limit is {MAX_PATTERN_LENGTH:,}")
    composed = unicodedata.normalize("NFC", pattern)
    try:
        _compile(composed)
        whole = _parse(composed, keep_case)
        regexp = _compile(whole.source)
    except UnicodeEncodeError:
        raise BadPattern(f"the pattern {pattern!r} is not valid Unicode") from None
    except re2.error as error:
        cause = error.args[0].decode(errors="replace")
        if re.match(r"invalid perl operator: \(\?<?[=!]|invalid escape sequence: \\[1-9]", cause):
            cause += " (RE2 has no look-around and no back-references)"
        raise BadPattern(f"the pattern '{pattern}' is not valid RE2 syntax: {cause}") from None
    literals = _minimal(text[:_MAX_LITERAL_LENGTH] for text in whole.inside)
    return Pattern(tuple(sorted(literals - _UNKNOWN)), regexp)


def _compile(source: str) -> Any:
    import re2

    options = re2.Options()
    options.log_errors = False
    options.never_capture = True
    options.max_mem = 2 << 20  # Every node holds a cache of these.
    return re2.compile(source.encode(), options)


# What is known of the text that a part of a pattern matches

_Texts = frozenset[str]
_UNKNOWN: _Texts = frozenset({""})  # Every text starts with, ends with and contains "".


@dataclass(frozen=True)
class _Part:
    """Whatever `source` matches starts with one of `starts`, ends with one of `ends`, contains one of
    `inside` and, where `exact` is known, is one of those."""

    source: str
    exact: _Texts | None = None
    starts: _Texts = _UNKNOWN
    ends: _Texts = _UNKNOWN
    inside: _Texts = _UNKNOWN


_NOTHING = _Part("", exact=frozenset({""}))


def _one_of(texts: Iterable[str]) -> _Part:
    exact = frozenset(texts)
    spelled = ("".join(rf"\x{{{ord(character):x}}}" for character in text) for text in sorted(exact))
    source = f"(?:{'|'.join(spelled)})"
    return _Part(source, exact, exact, exact, _minimal(exact)) if len(exact) <= MAX_LITERALS else _Part(source)


def _then(left: _Part, right: _Part) -> _Part:
    return _Part(
        left.source + right.source,
        exact=_joined(left.exact, right.exact),
        starts=_joined(left.exact, right.starts) or left.starts,
        ends=_joined(left.ends, right.exact) or right.ends,
        inside=min(left.inside, right.inside, _minimal(_joined(left.ends, right.starts) or _UNKNOWN), key=_cost),
    )


def _either(parts: list[_Part]) -> _Part:
    def few(texts: Iterable[str]) -> _Texts | None:
        distinct = frozenset(texts)
        return distinct if len(distinct) <= MAX_LITERALS else None

    all_exact = all(part.exact for part in parts)
    return _Part(
        f"(?:{'|'.join(part.source for part in parts)})",
        exact=few(text for part in parts for text in part.exact or ()) if all_exact else None,
        starts=few(text for part in parts for text in part.starts) or _UNKNOWN,
        ends=few(text for part in parts for text in part.ends) or _UNKNOWN,
        inside=few(_minimal(text for part in parts for text in part.inside)) or _UNKNOWN,
    )


def _repeated(part: _Part, operator: str) -> _Part:
    bounds = {"*": "0,", "+": "1,", "?": "0,1"}.get(operator) or operator.strip("{}")
    least, most = bounds.split(",")[0], bounds.split(",")[-1]
    unrolled = min(int(least), _MAX_UNROLLED)
    known = reduce(_then, [part] * unrolled, _NOTHING)
    if bounds == "0,1":
        known = _either([part, _NOTHING])
    elif most != str(unrolled):
        # Further copies may follow, but a match still starts and ends with the required ones.
        known = replace(known, exact=None)
    return replace(known, source=f"(?:{part.source}){operator}")


def _joined(heads: _Texts | None, tails: _Texts | None) -> _Texts | None:
    if heads is None or tails is None or len(heads) * len(tails) > MAX_LITERALS:
        return None
    return frozenset(head + tail for head in heads for tail in tails)


def _minimal(texts: Iterable[str]) -> _Texts:
    """A search for "love" also finds every label with "lovely"."""
    distinct = set(texts)
    return frozenset(text for text in distinct if not any(other in text for other in distinct - {text}))


def _cost(literals: _Texts) -> float:
    """A rough share of the network that the searches involve: a route each, and the nodes that match."""
    return inf if "" in literals else sum(1 / 500 + 6.0**-length for length in sorted(map(len, literals)))


# RE2's syntax. Only patterns that RE2 has accepted come here.

_CHARACTER = r"\\x\{[0-9A-Fa-f]+\}|\\x..|\\[0-7]{1,3}|\\.|."
_NAMED_CLASS = r"\\[pP]\{[^}]*\}|\\[pP].|\\[dDsSwW]"
_COUNT = r"(?:0|[1-9][0-9]{0,8})"
_TOKEN = re.compile(
    rf"""(?P<repeat>[*+?]|\{{{_COUNT}(?:,{_COUNT}?)?\}})\??
    | (?P<flags>\(\?[imsU-]*\))
    | (?P<open>\(\?[imsU-]*:|\(\?P?<[^>]*>|\()
    | (?P<close>\))
    | (?P<bar>\|)
    | (?P<anchor>[$^]|\\[AzbB])
    | \\Q(?P<quoted>.*?)(?:\\E|\Z)
    | (?P<class>\[\^?|{_NAMED_CLASS}|\\C|\.)
    | (?P<character>{_CHARACTER})""",
    re.VERBOSE | re.DOTALL,
)
_CLASS_ITEM = re.compile(
    rf"\[:\^?[a-z]+:\]|{_NAMED_CLASS}|(?P<first>{_CHARACTER})(?:-(?!\])(?P<last>{_CHARACTER}))?", re.DOTALL
)
_CONTROLS = dict(zip("aftnrv", "\a\f\t\n\r\v", strict=True))


@dataclass
class _Group:
    """An open parenthesis. Literal characters stay `str` until their run is whole, and are folded as one."""

    flags: frozenset[str]
    branches: list[list[_Part | str]] = field(default_factory=lambda: [[]])


def _parse(pattern: str, keep_case: bool) -> _Part:
    groups = [_Group(frozenset())]
    for kind, text in _tokens(pattern):
        group = groups[-1]
        branch = group.branches[-1]
        match kind:
            case "open":
                groups.append(_Group(group.flags if "<" in text else _with_flags(group.flags, text)))
            case "close":
                groups.pop()
                groups[-1].branches[-1].append(_either([_sequence(b, keep_case) for b in group.branches]))
            case "flags":
                group.flags = _with_flags(group.flags, text)
            case "bar":
                group.branches.append([])
            case "repeat":
                branch[-1] = _repeated(_sequence(branch[-1:], keep_case), text)
            case "anchor":
                branch.append(replace(_NOTHING, source=_flagged(text, group.flags)))
            case "class":
                branch.append(_class(text, group.flags, keep_case))
            case "character" if _is_surrogate(text):
                branch.append(_Part(_one_of([text]).source))  # No label has one, and no message can carry it.
            case "character":
                branch.append(_one_of(_cases_of(text)) if keep_case and "i" in group.flags else text)
    return _either([_sequence(branch, keep_case) for branch in groups[0].branches])


def _tokens(pattern: str) -> Iterator[tuple[str, str]]:
    position = 0
    while token := _TOKEN.match(pattern, position):
        kind, position = str(token.lastgroup), token.end()
        if kind == "quoted":
            yield from (("character", character) for character in token[kind])
        elif kind == "character":
            yield kind, _unescaped(token[kind])
        elif token[kind].startswith("["):
            *_, last_item = _class_items(pattern, position)
            position = last_item.end() + 1
            yield kind, pattern[token.start() : position]
        else:
            yield kind, token[kind]


def _class_items(pattern: str, position: int) -> Iterator[re.Match[str]]:
    """The items from `position` to the closing bracket. A bracket that comes first is an item."""
    for item in _CLASS_ITEM.finditer(pattern, position):
        yield item
        if pattern[item.end()] == "]":
            return


def _class(text: str, flags: frozenset[str], keep_case: bool) -> _Part:
    whole = _Part(_flagged(text, flags if keep_case else flags | {"i"}))
    if text == r"\d":
        return _one_of("0123456789")
    if not text.startswith("[") or text.startswith("[^"):
        return whole
    ranges = [_members(item) for item in _class_items(text, 1)]
    listed = {member for members in ranges for member in members}
    if all(ranges) and len(listed) <= 2 * MAX_LITERALS:
        if not keep_case:
            return _one_of(normalise(member, keep_case) for member in listed)
        return _one_of(case for member in listed for case in (_cases_of(member) if "i" in flags else member))
    # RE2 folds one character to one, so it would not know that ß has become ss.
    expanded = {normalise(member, keep_case) for member in listed if len(member.casefold()) > 1}
    return _either([whole, _one_of(expanded)]) if expanded and not keep_case else whole


def _members(item: re.Match[str]) -> str:
    """The characters of an item in brackets, or none if they are too many to list."""
    if item["first"] is None:
        return ""
    codes = range(ord(_unescaped(item["first"])), ord(_unescaped(item["last"] or item["first"])) + 1)
    members = "".join(map(chr, codes)) if len(codes) <= MAX_LITERALS else ""
    return "" if any(map(_is_surrogate, members)) else members


def _sequence(items: list[_Part | str], keep_case: bool) -> _Part:
    parts: list[_Part] = []
    for is_text, run in groupby(items, key=lambda item: isinstance(item, str)):
        if is_text:
            parts.append(_one_of([normalise("".join(map(str, run)), keep_case)]))
        else:
            parts.extend(item for item in run if isinstance(item, _Part))
    return reduce(_then, parts, _NOTHING)


def _with_flags(flags: frozenset[str], token: str) -> frozenset[str]:
    switched_on, _, switched_off = token.strip("(?:)").partition("-")
    return (flags | set(switched_on)) - set(switched_off)


def _flagged(source: str, flags: frozenset[str]) -> str:
    return f"(?{''.join(sorted(flags))}:{source})"


def _unescaped(token: str) -> str:
    if len(token) == 1:
        return token
    if token[1] == "x":
        return chr(int(token[2:].strip("{}"), 16))
    return chr(int(token[1:], 8)) if token[1].isdigit() else _CONTROLS.get(token[1], token[1])


def _is_surrogate(character: str) -> bool:
    return "\ud800" <= character <= "\udfff"


@lru_cache(maxsize=1024)
def _cases_of(character: str) -> _Texts:
    """What `(?i)` makes of a character. RE2 is asked, as its Unicode tables may be newer than Python's."""
    regexp = _compile(f"(?i){_one_of([character]).source}")
    cases = (found.decode() for found in regexp.findall(_cased_planes()))
    return frozenset({character, *(case for case in cases if unicodedata.is_normalized("NFC", case))})


@cache
def _cased_planes() -> bytes:
    return "".join(map(chr, range(0x20000))).encode(errors="ignore")
