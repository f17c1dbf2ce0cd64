"""Messages on standard error, which is a terminal or a log."""

import io
import os
import sys
import time
from contextlib import suppress
from typing import Any


class _Log(io.FileIO):
    """A file that drops what cannot be written."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            return os.write(self.fileno(), data)
        return len(data)


def mend_streams(output_is_log: bool) -> None:
    """Keep the standard streams from ending a command, whichever library or model writes to them.

    A stream that is missing swallows what is written, and so does a log that fails. A failure of
    standard output stays an error where that output is the command's answer.
    """
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        stream = getattr(sys, name)
        if stream is None:
            # The lowest free descriptor is the missing one, which no other file may then take.
            null = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(null, True)
            setattr(sys, name, os.fdopen(null, "r+", errors="backslashreplace"))
        elif name == "stderr" or (name == "stdout" and output_is_log):
            raw = io.BufferedWriter(_Log(number, "w", closefd=False))
            text = io.TextIOWrapper(raw, stream.encoding, "backslashreplace", line_buffering=True)
            setattr(sys, name, text)
        elif name == "stdout":
            stream.reconfigure(errors="backslashreplace")


def say(text: str, end: str = "\n") -> None:
    """Write to standard error. A closed pipe, or a log on a full disk, must not end a run."""
    with suppress(OSError, ValueError):
        os.write(sys.stderr.fileno(), (text + end).encode(sys.stderr.encoding, "backslashreplace"))


def log(line: str) -> None:
    say(f"{time.strftime('%F %T')}  {line}")
