"""Reading text files as people save them, and writing users' text so that it stays text."""

import codecs
import io
import sys
from pathlib import Path
from typing import Any

from burnthrough.errors import InputError

MAX_TEXT_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, limit_bytes: int = MAX_TEXT_BYTES, *, ascii_syntax: bool = False) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16 or UTF-32.

    `ascii_syntax` says that only comments can hold other letters, so any code page will do.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > limit_bytes:
        raise InputError(
            f"{path} is over the limit of {limit_bytes:,} bytes. Is it the right file?"
        )
    try:
        text = data.decode(encoding_of(data), "replace" if ascii_syntax else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}, is not Unicode text. Save it as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    """The encoding of a text that starts with these bytes."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # UTF-16 with no mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def print_any_letter() -> None:
    """Have letters outside the code page of the standard output escaped, and not raise an error."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def csv_text(text: str) -> str:
    """One CSV field, which no spreadsheet will take for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = "'" + text
    if any(mark in text for mark in ',;"\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def json_ready(value: Any) -> Any:
    """A copy that JSON can hold: no NumPy types, and no undecodable bytes from file names."""
    if isinstance(value, dict):
        return {json_ready(str(key)): json_ready(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(each) for each in value]
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if value is None or isinstance(value, int | float):
        return value
    return str(value).encode(errors="replace").decode()
