"""Text files as people save them, streamed as lines or as numbered rows."""

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, dropwhile, islice
from typing import IO, Any

from .._advice import Message
from . import limits
from .messages import doubt, listing, refusal

FilePath = str | os.PathLike[str]
Row = tuple[int, list[str]]  # the line number, from 1, and the cells

_BLOCK = 2**18  # characters that are decoded at a time
_COMPRESSORS = {rb"\x1f\x8b": gzip.open, rb"\xfd7zXZ\0": lzma.open, rb"BZh[1-9]1AY&SY": bz2.open}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # how "surrogateescape" keeps a byte that it cannot decode
_NOT_WESTERN = re.compile("[\udc81\udc8d\udc8f\udc90\udc9d]")  # bytes that Windows-1252 lacks
_ENCODINGS = {
    rb"\xef\xbb\xbf": "utf-8",
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",  # before UTF-16, whose mark begins the same
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb".\0.\0": "utf-16-le",  # without a mark, it shows in the zero byte beside each Latin letter
    rb"\0.\0.": "utf-16-be",
}


def told_by(start: bytes, marks: dict[bytes, Any]) -> Any:
    """Return the value of the first pattern that fits the start of a file, or None."""
    return next((value for mark, value in marks.items() if re.match(mark, start, re.DOTALL)), None)


@contextmanager
def open_bytes(path: FilePath) -> Iterator[IO[bytes]]:
    """Open a file's content, whether it is plain, compressed or alone in a zip archive."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(open(os.path.expanduser(path), "rb"))
            limits.check_bytes(path, size := os.fstat(stream.fileno()).st_size)
            start = stream.read(limits.SMALL // limits.MAX_EXPANSION)
            stream.seek(0)
            if unpack := told_by(start, _COMPRESSORS):
                with suppress(EOFError), unpack(io.BytesIO(start)) as sample:  # it tells the whole size
                    while sample.read(2**16):
                        limits.check_bytes(path, sample.tell() * size / len(start))
                stream = stack.enter_context(unpack(stream))
            elif start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(stream):
                archive = stack.enter_context(zipfile.ZipFile(stream))
                members = [m for m in archive.infolist() if not re.match("__MACOSX/|.*/$", m.filename)]
                limits.check_bytes(path, sum(member.file_size for member in members))
                if len(members) == 1:  # unlike a workbook
                    stream = stack.enter_context(archive.open(members[0].filename))
            stream.seek(0)
            yield stream
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        if getattr(error, "errno", None):  # the system's own, such as a file that is not there
            raise
        raise ValueError(f"{path} is locked, cut short or damaged ({error}). Get a new copy.") from error


@contextmanager
def reading(path: FilePath, what: str) -> Iterator[str]:
    """Give a library the name of a file to read, and word its failure."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of old versions, styles and the like
            yield os.path.expanduser(path)
    except Exception as error:  # the libraries meet damage with errors of every type
        if isinstance(error, MemoryError) or any(isinstance(said, Message) for said in error.args):
            raise  # it is our own
        if isinstance(error, RecursionError):
            fault = f"{path} holds too many objects, or objects too deeply nested"
            raise refusal(fault, "Save the table in a file of its own.") from None
        remedy = "Unpack it if it is an archive, remove any password, or save it again."
        raise ValueError(f"{path} is not a readable {what} ({error}). {remedy}") from error


def read_blocks(path: FilePath, encoding: str | None = None, warned: bool = False) -> Iterator[str]:
    """Yield a text file, compressed or not, some whole lines at a time, without their last newline."""
    try:
        with open_bytes(path) as stream:
            encoding = told_by(stream.read(4), _ENCODINGS) or encoding
            stream.seek(0)
            text = io.TextIOWrapper(stream, encoding or "utf-8", "strict" if encoding else "surrogateescape")
            while block := text.read(_BLOCK) + text.readline(limits.MAX_LINE):
                if len(block) > limits.MAX_LINE and max(map(len, block.split("\n"))) >= limits.MAX_LINE:
                    raise ValueError(f"{path} has a line past the limit of {limits.MAX_LINE:,} characters.")
                if "\0" in block:
                    raise UnicodeError("it is binary")
                limits.check_bytes(path, stream.tell())
                if not block.isascii() and (first := _NOT_UTF8.search(block)):
                    block = _as_cp1252(path, block, first.start(), warned)
                    warned = True
                yield block.removesuffix("\n").replace("\ufeff", "")
    except UnicodeError as error:
        remedy = "Save it as UTF-8, or give its code page, such as {encoding}."
        fault = f"{path} is in no known format, and cannot be read as text: {error}"
        raise refusal(fault, remedy, encoding="cp1251") from error


def _as_cp1252(path: FilePath, block: str, first: int, warned: bool) -> str:
    # Western words have the odd accent; other alphabets come out as whole runs of them.
    if _NOT_UTF8.search("".join(re.findall(r"[^\0-\x7f]{4,}", block))) or _NOT_WESTERN.search(block):
        raise UnicodeError("it is neither UTF-8 nor Western European")
    block = _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), block)
    if not warned:
        words = listing(re.findall(r"\w*[^\0-\x7f]\w*", block[max(first - 30, 0) : first + 31]))
        fault = f"{path} is not UTF-8 and was read as Windows-1252, which gives {words}"
        doubt(fault, "If that is wrong, save it as UTF-8 or pass {encoding}.")
    return block


def read_lines(path: FilePath, encoding: str | None = None, warned: bool = False) -> Iterator[str]:
    """Yield a text file's lines."""
    return chain.from_iterable(block.split("\n") for block in read_blocks(path, encoding, warned))


def read_rows(path: FilePath, lines: Iterator[str], sep: str | None) -> tuple[Iterator[Row], str]:
    """Return the rows that are not blank, and the separator."""
    head = list(islice(lines, 200))
    filled = [line for line in head if line.strip()]
    table = list(dropwhile(lambda line: line.lstrip('"').startswith(("#", "!")), filled))
    sep = sep or _separator((table if len(table) > 1 else filled)[:50])
    return split_rows(path, enumerate(chain(head, lines), 1), sep), sep


def _separator(lines: list[str]) -> str:
    """Choose the separator that splits the most lines alike."""
    unquoted = [re.sub(" +", " ", re.sub(r'"[^"]*"', "x", line)).strip(" ") for line in lines]

    def agreement(sep: str) -> int:
        return max(Counter(line.count(sep) for line in unquoted if sep in line).values(), default=0)

    best = max("\t;,|", key=agreement)  # the comma loses a tie, since it may be the decimal mark
    return " " if agreement(best) <= len(lines) // 4 < agreement(" ") // 2 else best


def split_rows(path: FilePath, lines: Iterator[tuple[int, str]], sep: str) -> Iterator[Row]:
    """Yield the rows that are not blank. A quoted cell may take several lines."""
    for number, line in lines:
        cells = line.split(sep)  # unlike the csv module, this takes a cell of any length
        if '"' in line or sep == " ":
            texts = (text + "\n" for _, text in chain([(number, line)], lines))
            reader = csv.reader(texts, delimiter=sep, skipinitialspace=True)
            try:
                cells = next(reader, [])
                # An unclosed quotation mark would swallow the rows below it without a word.
                if reader.line_num > 1 and any(cell.count(sep) >= max(len(cells) - 1, 1) for cell in cells):
                    raise csv.Error("a quoted field runs on into the next rows")
            except csv.Error as error:
                fault = f"{path}, line {number}: {error}"
                raise refusal(fault, "Check its separators and quotation marks.") from error
        if any(map(str.strip, cells)):
            yield number, cells
