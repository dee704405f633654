"""Decides how a file's bytes become text. Every reader goes through here.

The order is: a byte-order mark, the user's word, the zero bytes of UTF-16, valid UTF-8, and last a legacy
code page. One is taken only if the words look like words in it, and the choice is shown with an example.
The whole file is checked first, so a reader never meets a byte that does not decode.
"""

import codecs
import io
import re
from typing import IO

from emulator.errors import BadInput

_CHUNK_BYTES = 1 << 20
_MARKS = {
    codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
}

# The letters beyond ASCII of each language that a code page serves. A word keeps to one language.
_WESTERN = ["äöüßé", "àâæçèéêëîïôœùûü", "áéíñóúü", "àáâãçéêíóôõú", "àçèéíìïòóùú", "åäöé", "åæøé"]
_CENTRAL = ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüß"]
_LATIN_CODE_PAGES = {
    "windows-1252": _WESTERN,
    "windows-1250": _CENTRAL,
    "iso-8859-2": _CENTRAL,
    "windows-1254": ["âçğıİîöşûü"],
    "windows-1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"],
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
_OTHER_CODE_PAGES = {
    "windows-1251": "[а-яёєіїґўђјљњћџ]+",
    "koi8-r": "[а-яё]+",
    "cp866": "[а-яё]+",
    "windows-1253": "[ά-ώΐ]+",
    "windows-1255": "[\u05b0-\u05ea]+",
    "windows-1256": "[\u0621-\u06d2]+",
    "cp874": "[a-z\u0e01-\u0e4e]+",
    "cp932": "[a-zぁ-ー々一-鿿０-ｚ]+",
    "euc-jp": "[a-zぁ-ー々一-鿿０-ｚ]+",
    "gb18030": "[a-z一-鿿]+",
    "big5": "[a-z一-鿿]+",
    "cp949": "[a-z가-힣]+",
}
# Almost any bytes decode to some Chinese characters, but real text keeps to the block of common ones.
_COMMON_CHARACTERS = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "euc-jp": rb"[\xa1-\xa5\xb0-\xcf].",
    "gb18030": rb"[\xb0-\xd7][\xa1-\xfe]",
    "big5": rb"[\xa4-\xc6].",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
}
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f\s‘’“”„–—…«»•·´、。，！？：；（）「」＃]+")
_SIGNS = re.compile(r"^[€£¥©®°§±×¿¡µ½¼¾]+|[€£®™°²³ºª]{1,3}$")


def choose_encoding(content: IO[bytes], requested: str | None, *, has_option: bool) -> tuple[str, str]:
    """A codec that decodes all of `content`, and how to describe the choice to the user."""
    fix = "save the file as UTF-8"
    if has_option:
        fix = f"name the encoding with --encoding (labels.encoding in a scenario), or {fix}"
    if requested is not None:
        _check_name(requested)
    content.seek(0)
    start = content.read(4096)
    codec = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None) or requested
    if codec is None or codecs.lookup(codec).name in ("utf-16", "utf-32"):
        codec = _wide_encoding(start) or codec
    if codec is None and b"\0" in start:
        raise BadInput(f"has NUL bytes, so it does not look like text; if it is, remove them, or {fix}")

    bad_line = _first_bad_line(content, codec or "UTF-8")
    if bad_line is None:
        return codec or "UTF-8", codec or "UTF-8"
    if codec is not None:
        raise BadInput(f"line {bad_line} is not valid {codec}; {fix}")

    sample = _lines_beyond_ascii(content)
    if sum(_decoded(line, "UTF-8") is not None for line in sample) > len(sample) // 20:
        raise BadInput(f"line {bad_line} is not valid UTF-8 though other lines are; mend it, or {fix}")
    readings = _plausible_readings(b"\n".join(sample))
    # In another script, a word or two can look right in the wrong code page by chance.
    is_thin = sum(byte > 0x7F for byte in b"".join(sample)) < 20 and readings.keys() <= _OTHER_CODE_PAGES.keys()
    if len(readings) == 1 and not is_thin:
        [(codec, example)] = readings.items()
        if _first_bad_line(content, codec) is None:
            return codec, f"{codec} (a guess, which gives {example!r}; --encoding overrides it)"
    choices = ", ".join(f"{example!r} in {codec}" for codec, example in list(readings.items())[:6])
    raise BadInput(f"line {bad_line} is not UTF-8, and the code page is unclear{choices and f' ({choices})'}; {fix}")


def _check_name(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    except (LookupError, ValueError):
        raise BadInput(
            f"unknown encoding {encoding!r} for --encoding (labels.encoding); "
            "usual ones are utf-8, utf-16, cp1252, cp1251, mac-roman and shift-jis"
        ) from None


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark shows in which bytes are zero, if only those of its line ends."""
    if b"\0" not in start:
        return None
    if len(start) >= 4 and not any(start[3::4]) and any(start[0::4]) and max(start[2::4]) <= 0x10:
        return "UTF-32-LE"
    candidates = {"UTF-16-LE": start[1::2].count(0), "UTF-16-BE": start[0::2].count(0)}
    codec = max(candidates, key=lambda name: candidates[name])
    text = start.decode(codec, errors="ignore")
    # A stray zero in other text leaves its line ends inside of wide characters.
    has_wide_lines = text.count("\n") + text.count("\r") > (start.count(b"\n") + start.count(b"\r")) / 2
    is_wide = has_wide_lines or candidates[codec] > len(start) / 4
    return codec if is_wide and not re.search(r"[\x00-\x08\x0e-\x19]", text) else None


def _first_bad_line(content: IO[bytes], codec: str) -> int | None:
    content.seek(0)
    decoder = codecs.getincrementaldecoder(codec)()
    line = 1
    while True:
        chunk = content.read(_CHUNK_BYTES)
        try:
            line += _line_ends(decoder.decode(chunk, final=not chunk))
        except UnicodeDecodeError as error:
            return line + _line_ends(error.object[: error.start].decode(codec, errors="replace"))
        except UnicodeError:
            return line
        if not chunk:
            return None


def _line_ends(text: str) -> int:
    return text.count("\n") or text.count("\r")


def _lines_beyond_ascii(content: IO[bytes]) -> list[bytes]:
    content.seek(0)
    sample: list[bytes] = []
    size_bytes = 0
    while size_bytes < 1 << 16 and (chunk := content.read(1 << 16) + content.readline(_CHUNK_BYTES)):
        lines = [line for line in chunk.splitlines() if not line.isascii()]
        sample += lines
        size_bytes += sum(map(len, lines))
    return sample


def _decoded(data: bytes, codec: str) -> str | None:
    try:
        return data.decode(codec)
    except UnicodeDecodeError:
        return None


def _plausible_readings(sample: bytes) -> dict[str, str]:
    """The code pages that stay in question, each with a word as it reads there."""
    readings: dict[str, tuple[str, str, int]] = {}
    for codec in [*_LATIN_CODE_PAGES, *_OTHER_CODE_PAGES]:
        text = _decoded(sample, codec)
        if text is None or text in readings:
            continue
        words = [word for found in _WORD.findall(text) if not (word := _SIGNS.sub("", found)).isascii()]
        odd_words = sum(not _looks_like_word(word, codec) for word in words)
        if odd_words <= len(words) // 20:
            example = words[0][:30] if words else next(c for c in text if not c.isascii())
            readings[text] = codec, example, odd_words
    fewest = min((odd for codec, _, odd in readings.values() if codec in _LATIN_CODE_PAGES), default=0)
    examples = {c: word for c, word, odd in readings.values() if odd == fewest or c in _OTHER_CODE_PAGES}
    if "windows-1252" in examples:  # By far the most common, so it need not beat the others.
        return {"windows-1252": examples["windows-1252"]}
    if len(examples) > 1 and (codec_of_language := _by_letter_frequencies(sample, list(examples))):
        return {codec_of_language: examples[codec_of_language]}
    return examples


def _looks_like_word(word: str, codec: str) -> bool:
    if codec in _COMMON_CHARACTERS:
        wide = [character.encode(codec, errors="replace") for character in word if not character.isascii()]
        if sum(bool(re.fullmatch(_COMMON_CHARACTERS[codec], code)) for code in wide) < 0.7 * len(wide):
            return False
    if codec in _OTHER_CODE_PAGES:
        # KOI8-R and Windows-1251 read as each other with the cases swapped.
        is_swapped = len(word) > 2 and not word[0].isascii() and word.swapcase().istitle()
        return not is_swapped and re.fullmatch(_OTHER_CODE_PAGES[codec], word.lower()) is not None
    accented = [letter for letter in word if not letter.isascii()]
    if len(accented) == len(word) > 2 or re.search(r"[^\x00-\x7f]{5}", word):
        return False
    if any(letter.isupper() for letter in word[-1:] if not letter.isascii()) and word[-2:-1].islower():
        return False
    return any(set(accented) <= set(letters + letters.upper()) for letters in _LATIN_CODE_PAGES[codec])


def _by_letter_frequencies(sample: bytes, candidates: list[str]) -> str | None:
    """The one candidate in which the text clearly has the letter frequencies of a language."""
    from charset_normalizer import from_bytes

    scores = dict.fromkeys(candidates, 0.0)
    for codec in candidates:
        if match := from_bytes(sample, cp_isolation=[codec], preemptive_behaviour=False).best():
            scores[codec] = match.coherence - match.chaos
    best, second, *_ = sorted(scores, key=lambda codec: -scores[codec])
    return best if scores[best] > max(0.3, scores[second] + 0.2) else None
