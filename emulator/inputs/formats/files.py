"""Opens an input file: unpacks it, holds it to its size limit and hands out its text as a stream."""

import bz2
import gzip
import io
import lzma
import stat
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import IO, Any, NamedTuple

from emulator.errors import BadInput
from emulator.inputs.formats.encodings import choose_encoding

MIB = 1 << 20
GIB = 1 << 30
MAX_LINE_LENGTH = 16 * MIB
_CHUNK_LENGTH = MIB // 4
# Real text packs to a tenth or a twentieth. Small files are exempt, as they can do no harm.
_MAX_PACKING_RATIO = 200
_HARMLESS_BYTES = 64 * MIB
SLOW_HARMLESS_BYTES = 4 * MIB
"""For the forms in which repeats cannot be passed over: JSON, workbooks, and cells that span lines."""

_PACKINGS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bzip2": (b"BZh", bz2.open),
    "xz": (b"\xfd7zXZ\x00", lzma.open),
}
_UNREADABLE_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file; save it as .xlsx or CSV",
    b"%PDF-": "a PDF file; save its content as text",
    b"{\\rtf": "a rich-text file; save it as plain text",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it first",
}


@dataclass(frozen=True)
class InputFile:
    """The unpacked bytes of a file, which can be read more than once."""

    content: IO[bytes]
    packing: str | None
    is_zip: bool
    size_bytes: int
    packed_bytes: int


class Line(NamedTuple):
    """A line of text without its end. It may stand for several equal ones, and then has the number of the first."""

    number: int
    text: str
    times: int = 1


class Text:
    """A file's text, with every kind of line end turned into a newline."""

    def __init__(self, file: InputFile, encoding: str | None = None, *, has_option: bool = False) -> None:
        if file.is_zip:
            raise BadInput("this is a workbook or a ZIP archive, not text")
        codec, self.encoding_note = choose_encoding(file.content, encoding, has_option=has_option)
        file.content.seek(0)
        self.file = file
        self._stream = io.TextIOWrapper(file.content, encoding=codec)

    def rewound(self) -> IO[str]:
        """The text from its start, or from past its byte-order mark."""
        self._stream.seek(0)
        if self._stream.read(1) != "\ufeff":
            self._stream.seek(0)
        return self._stream

    def lines(self, *, in_order: int = 1, max_length: int = MAX_LINE_LENGTH) -> Iterator[Line]:
        """The lines that are not empty.

        In the middle of a large file, equal lines come as one, so that the work goes with what the file says and
        not with how often it says it. The first `in_order` lines and the end of the file come as they stand.
        """
        tally = _Tally()
        chunks = chain(self._chunks(max_length), [None])
        for chunk, following in pairwise(chunks):
            assert chunk is not None
            first, texts = chunk
            counts = Counter(texts)
            has_open_quote = any(text.count('"') % 2 for text in counts)  # A cell may run on over several lines.
            if has_open_quote:
                self.check_worth_parsing()
            if first <= in_order or following is None or has_open_quote:
                yield from tally.emptied()
                yield from (Line(number, _trimmed(text)) for number, text in enumerate(texts, first) if text)
            else:
                tally.add(first, texts, counts)
                if tally.is_full:
                    yield from tally.emptied()

    def check_worth_parsing(self) -> None:
        check_packing(self.file.size_bytes, self.file.packed_bytes, SLOW_HARMLESS_BYTES)

    def every_line(self) -> Iterator[str]:
        return (_trimmed(text) for _, texts in self._chunks(MAX_LINE_LENGTH) for text in texts)

    def count_lines(self) -> int:
        stream = self.rewound()
        return sum(chunk.count("\n") for chunk in iter(lambda: stream.read(MIB), ""))

    def _chunks(self, max_length: int) -> Iterator[tuple[int, list[str]]]:
        """Runs of whole lines, each with the number of its first."""
        stream, first = self.rewound(), 1
        while chunk := stream.read(min(_CHUNK_LENGTH, max_length)):
            chunk += stream.readline(max_length + 1)
            texts = chunk.removesuffix("\n").split("\n")
            if len(texts[-1]) > max_length:
                raise BadInput(f"line {first + len(texts) - 1} is longer than the limit of {max_length:,} characters")
            if "\0" in chunk:
                number = first + chunk.count("\n", 0, chunk.index("\0"))
                raise BadInput(f"line {number} has a NUL character: this is not text, or not in one encoding")
            yield first, texts
            first += len(texts)


class _Tally:
    """The distinct lines of a stretch of text, each with the place where it first stood and how often it did."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._counts: Counter[str] = Counter()
        self._length = 0

    @property
    def is_full(self) -> bool:
        return self._length > 4 * _CHUNK_LENGTH

    def add(self, first: int, texts: list[str], counts: Counter[str]) -> None:
        position = 0
        for text in counts:
            if text and text not in self._numbers:
                position = texts.index(text, position)
                self._numbers[text] = first + position
                self._length += len(text)
        self._counts.update(counts)

    def emptied(self) -> list[Line]:
        lines = [Line(number, _trimmed(text), self._counts[text]) for text, number in self._numbers.items()]
        self._numbers, self._counts, self._length = {}, Counter(), 0
        return lines


def _trimmed(text: str) -> str:
    """Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z."""
    return text.lstrip("\ufeff").rstrip("\x1a")


@contextmanager
def open_input(path: Path, max_bytes: int) -> Iterator[InputFile]:
    """Whatever goes wrong with the file inside the block comes out as a `BadInput` that names it."""
    try:
        with ExitStack() as stack:
            yield _open(path, max_bytes, stack)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    except FileNotFoundError:
        raise BadInput(f"{path}: no such file") from None
    except IsADirectoryError:
        raise BadInput(f"{path}: this is a folder, not a file") from None
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror or error}") from None


def check_size(size_bytes: int, max_bytes: int, packed_bytes: int | None = None) -> None:
    if size_bytes > max_bytes:
        limit = f"{max_bytes // GIB} GiB" if max_bytes >= GIB else f"{max_bytes // MIB} MiB"
        raise BadInput(f"{'is larger than' if packed_bytes is None else 'unpacks to over'} the limit of {limit}")
    if packed_bytes is not None:
        check_packing(size_bytes, packed_bytes, _HARMLESS_BYTES)


def check_packing(size_bytes: int, packed_bytes: int, harmless_bytes: int) -> None:
    if size_bytes > max(harmless_bytes, _MAX_PACKING_RATIO * packed_bytes):
        raise BadInput(
            f"unpacks to over {harmless_bytes // MIB} MiB and over the limit of {_MAX_PACKING_RATIO} times its size; "
            "unpack it first if that is right"
        )


def _open(path: Path, max_bytes: int, stack: ExitStack) -> InputFile:
    if "\0" in str(path):
        raise BadInput("a file name cannot have a NUL character")
    mode = path.stat().st_mode
    if stat.S_ISCHR(mode) or stat.S_ISBLK(mode):
        raise BadInput("this is a device, not a file")
    raw: IO[bytes] = stack.enter_context(path.open("rb"))
    if not raw.seekable():
        pipe, raw = raw, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while chunk := pipe.read(MIB):
            raw.write(chunk)
            check_size(raw.tell(), max_bytes)
    size_bytes = packed_bytes = raw.seek(0, io.SEEK_END)
    check_size(size_bytes, max_bytes)

    content, packing = raw, _packing_of(_first_bytes(raw))
    if packing:
        content = stack.enter_context(_PACKINGS[packing][1](raw))
        try:
            while content.read(MIB):
                check_size(content.tell(), max_bytes, packed_bytes=raw.tell())
            size_bytes = content.tell()
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise BadInput(f"the {packing} data is damaged or cut short: {error}") from None

    start = _first_bytes(content)
    for magic, kind in _UNREADABLE_KINDS.items():
        if start.startswith(magic):
            raise BadInput(f"this is {kind}")
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:100]:
        raise BadInput("this is a tar archive; unpack it and name the file inside")
    return InputFile(content, packing, start.startswith(b"PK\x03\x04"), size_bytes, packed_bytes)


def _packing_of(start: bytes) -> str | None:
    packing = next((name for name, (magic, _) in _PACKINGS.items() if start.startswith(magic)), None)
    # "BZh" alone could be the start of a label.
    return None if packing == "bzip2" and start[4:10] != b"1AY&SY" else packing


def _first_bytes(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(512)
    stream.seek(0)
    return start
