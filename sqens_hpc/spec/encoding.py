"""From the bytes of a run file to its text, whichever editor saved it."""

import codecs
import re

from sqens_hpc.schema import Fault

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile("\r\r?\n|[\r\x85\u2028\u2029]")
_NOT_TEXT = "not a plain text file; save it as plain text, in UTF-8"


def decode(data: bytes) -> str:
    """The text, with no byte-order mark and with every line ended by a newline alone."""
    if data.startswith(b"\x89HDF"):
        raise Fault("this is an HDF5 file, not a run file; `sqens analyze` reads results")
    if data.startswith((b"{\\rtf", b"PK\x03\x04")):
        raise Fault(_NOT_TEXT)
    if wide := _wide_encoding(data):
        try:
            text = data.decode(wide)
        except UnicodeDecodeError:
            raise Fault(_NOT_TEXT) from None
    else:
        text = "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(True)))
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if "\x00" in text:
        raise Fault(_NOT_TEXT)
    return _LINE_END.sub("\n", text)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_line(line: bytes) -> str:
    """Keys and values are ASCII, but for dashes and quotes, on which Windows code pages agree."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")
