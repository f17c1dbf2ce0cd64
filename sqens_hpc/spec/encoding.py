"""From the bytes of a run file to its text, whichever editor saved it.

The standard library tells UTF-8, -16 and -32 apart by their first bytes. No single codec reads
these and cp1252 too. A statistical detector will not do either: whatever its thresholds and its
list of codecs, charset-normalizer takes some short UTF-8 files for a code page, without an error.
"""

import codecs
import json
import re

from sqens_hpc.schema import Fault

_LINE_END = re.compile("\r\r?\n|[\r\x85\u2028\u2029]")
_NOT_TEXT = "not a plain text file; save it as plain text, in UTF-8"


def decode(data: bytes) -> str:
    """The text, with no byte-order mark and with every line ended by a newline alone."""
    if data.startswith(b"\x89HDF"):
        raise Fault("this is an HDF5 file, not a run file; `sqens analyze` reads results")
    text = data.decode(json.detect_encoding(data), errors="sqens-cp1252")
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if "\x00" in text or text.startswith(("{\\rtf", "PK\x03\x04")):
        raise Fault(_NOT_TEXT)
    return _LINE_END.sub("\n", text)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Keys and values are ASCII, but for dashes and quotes, on which Windows code pages agree."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise Fault(_NOT_TEXT)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sqens-cp1252", _as_cp1252)
