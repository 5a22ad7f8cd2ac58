"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re

from helioform.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Numbers read alike in every code page, but °C does not, and so it tells some from that of western Windows.
_DEGREES_CELSIUS = {
    "°C".encode(encoding): encoding for encoding in ("cp850", "mac-roman", "gbk", "cp932", "cp949")
}
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_SEARCHED = 2**20  # bytes
_STRAY = re.compile("[\udc80-\udcff]+")  # how Python escapes the bytes that it cannot decode


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Mostly-ASCII text in UTF-16 with no mark has a zero in every other byte.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _utf8(data: bytes) -> str | None:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return None


def _unmarked(data: bytes) -> str:
    if (text := _utf8(data)) is not None:
        return text
    # The other code pages' degree signs also occur within UTF-8's letters, so only the rest is searched.
    rest = _NOT_ASCII.sub(lambda run: run[0] if _utf8(run[0]) is None else b"", data[:_SEARCHED])
    if b"\xb0C" not in rest:
        for degrees, encoding in _DEGREES_CELSIUS.items():
            if degrees in rest:
                return data.decode(encoding, errors="replace")
    # Rows pasted from one file into another mix the two. Windows-1252 is hardly ever valid UTF-8 by chance.
    return _STRAY.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        data.decode("utf-8", errors="surrogateescape"),
    )


def decode(data: bytes, name: str = "The file", encoding: str | None = None) -> str:
    """The text of a file, with `\\n` ending its lines and no byte-order mark.

    A mark decides, then `encoding`, then UTF-8, with Windows-1252 for any bytes that are not valid in it.
    `name` is for messages.
    """
    chosen = _marked_encoding(data) or encoding
    try:
        text = data.decode(chosen) if chosen else _unmarked(data)
    except LookupError:
        raise InputError(f"{chosen!r} is not an encoding. Write it like cp1256.", "encoding") from None
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)]
        line = max(before.count(b"\n"), before.count(b"\r")) + 1
        raise InputError(
            f"{name}, line {line}: this is not valid {chosen}. The file is damaged or cut short, "
            "or in another encoding: save it again as UTF-8."
        ) from None
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Old DOS programs end a file with Ctrl-Z, and loggers pad theirs with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: this is binary data, not text. Save the file again as text.")
    return text
