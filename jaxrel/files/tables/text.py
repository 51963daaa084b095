"""From a file to its text, whichever way it is encoded."""

import codecs
import re
from pathlib import Path

from jaxrel.errors import InputError, warn

MAX_BYTES = 1_000_000_000

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_LONE_GREEK_SYMBOL = re.compile(rb'(?m)(^|[,;\t])[ "]*[\xe3\xeb\xf7\xf9][ "]*([,;\t\r]|$)')
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xff]{4}")
_UTF8_LETTER = re.compile(rb"[a-z][\xc3-\xc5][\x80-\xbf][a-z]")
_SAMPLE = 100_000


def read_text(path: Path) -> str:
    """The text of a file, without a byte-order mark and with \\n at the ends of its lines."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_BYTES / 1e9:g} GB. Split it.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(data: bytes, path: Path) -> str:
    encoding = _evident_encoding(data)
    if _CONTROL_CHARACTER.search(data[:_SAMPLE].decode(encoding or "latin-1", "ignore")):
        raise InputError(f"{path} is not a text file. Save it as text in UTF-8.")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} starts as {error.encoding.upper()}, but is damaged or cut short at byte "
                f"{error.start}. Save it again as UTF-8."
            ) from None
        text = _decode_code_page(data, error.start, path)
    if "\r" in text:
        text = re.sub(r"\r\r?\n|\r", "\n", text)
    # A second mark, and the end-of-file character of DOS, are left by some exporters.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _evident_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each digit and Latin letter.
    head = data[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(data: bytes, first_odd_byte: int, path: Path) -> str:
    """No file states its code page, so take the likeliest and show what came of it."""
    line = data.count(b"\n", 0, first_odd_byte) + 1
    if _UTF8_LETTER.search(data):
        raise InputError(
            f"{path}: line {line} is not UTF-8, though other parts of the file are. "
            "Type its accented letters again, and save the file as UTF-8."
        )
    if _LONE_GREEK_SYMBOL.search(data[:_SAMPLE]):
        page, script = 1253, "Greek"
    elif _CYRILLIC_WORD.search(data, first_odd_byte):
        page, script = 1251, "Cyrillic"
    else:
        page, script = 1252, "Western"
    text = data.decode(f"cp{page}", "replace")
    start = text.rfind("\n", 0, first_odd_byte) + 1
    excerpt = text[max(start, first_odd_byte - 20) : first_odd_byte + 20].splitlines()[0]
    warn(
        f"{path} is not UTF-8, and is read as Windows-{page} ({script}): line {line} has "
        f"{excerpt!r}. If that is wrong, save the file as UTF-8."
    )
    return text
