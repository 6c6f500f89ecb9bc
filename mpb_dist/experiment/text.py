"""Files to text, whichever way an editor or a spreadsheet saved them."""

import codecs
import re
import sys
from pathlib import Path

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import shown

# UTF-32 comes first, because its little-endian mark starts like that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
UNDECODED = re.compile("[\ud800-\udfff]")


def read_bytes(path: Path, most_bytes: int = limits.FILE_BYTES) -> bytes:
    try:
        size = path.stat().st_size
        if size <= most_bytes:
            with path.open("rb") as file:
                content = file.read(size + 1 if size else most_bytes + 1)  # a pipe has no size
            size = len(content)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}.") from None
    if size > most_bytes:
        raise InputError(f"the file is larger than the limit of {most_bytes // 2**20:,} MiB.")
    return content


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, most_bytes))


def decode(content: bytes) -> str:
    """Text with plain newlines.

    Nothing in a file tells its legacy code page, so those bytes stay `UNDECODED`. They do no harm in a
    comment or a title, and the caller refuses them where they matter.
    """
    if content.startswith(_WORKBOOKS):
        raise InputError("this is a workbook or an archive, not text. Save the sheet as CSV.")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"it starts as {encoding.upper()} text but is damaged. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError("this is not a text file. Save it as UTF-8 text.")
    end_of_file_in_dos = "\x1a"
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip(end_of_file_in_dos))


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 is known by the zero byte in each ASCII character.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def storable(text: str) -> str:
    """Returns the text if JSON, TOML and msgpack can all store it, and refuses it otherwise."""
    if UNDECODED.search(text):
        mend = "Write it in UTF-8" if sys.getfilesystemencoding() == "utf-8" else "Set PYTHONUTF8=1"
        raise InputError(f"{shown(text)} is not valid Unicode. {mend}.")
    return str(text)
