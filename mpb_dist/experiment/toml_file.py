"""TOML files, with allowance for Windows paths and for comments in a legacy code page."""

import re
import tomllib
from pathlib import Path
from typing import Any

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import about, shown
from mpb_dist.experiment.numbers import WrittenFloat
from mpb_dist.experiment.text import UNDECODED, read_text

_COMMENT_OR_STRING = re.compile(
    r"""\#.* | \xa0
    | "{3}(?:[^\\]|\\[\s\S])*?"{3,5} | '{3}[\s\S]*?'{3,5}
    | "(?:[^"\\\n]|\\.)*+" | '[^'\n]*' """,
    re.VERBOSE,
)
_HINTS = {
    r"[\u201c\u201d\u201e\u2018\u2019]": 'Use straight quotes: "like this".',
    r"[\u202f\u200b]": "The line holds a no-break or invisible space. Type it again.",
    r'\\"\s*[],}]*\s*$': "Drop the backslash before the closing quote, or write the path with /.",
    r"=\s*\d+(?:[, ]\d{3})+\s*$": "Write a long number as 100_000.",
    r"[\[,=]\s*\d[\d.]*\s*%": 'Put a percentage in quotes: "5%".',
    r"[\[,=]\s*\.\d": "Write 0.5, not .5.",
    r"\b0,\d|;": "Write decimals with a point, and put commas between values: [0.05, 0.03].",
    r"=\s*\(": "Write a list in square brackets.",
    r"^\s*\w+\s*:": "Write key = value.",
    r"\b(?:True|False)\b": "Write true and false in lower case.",
    r"=\s*\[?\s*[A-Za-z]": 'Put text in quotes: problem = "A".',
}


def read_toml(path: Path) -> dict[str, Any]:
    with about(str(path)):
        text = read_text(path)
        mended = _COMMENT_OR_STRING.sub(_mend, text)
        try:
            return tomllib.loads(mended, parse_float=WrittenFloat)
        except tomllib.TOMLDecodeError as error:
            raise InputError(_explain(error, text)) from None
        except (RecursionError, ValueError):
            raise InputError("a value is nested too deeply or has too many digits.") from None


def _mend(match: re.Match[str]) -> str:
    """Rewrites a comment, a no-break space or a string so that tomllib accepts it."""
    token = match[0]
    if token.startswith(("#", "\xa0")):  # a no-break space comes with text pasted from a web page
        return " "
    if UNDECODED.search(token):
        line = match.string.count("\n", 0, match.start()) + 1
        raise InputError(
            f"line {line}: {shown(UNDECODED.sub('?', token))} is in a legacy code page, and nothing says "
            "which. Save the file as UTF-8."
        )
    if token.startswith('"') and "\\" in token:
        try:
            tomllib.loads(f"text = {token}")
        except tomllib.TOMLDecodeError:
            # The string has an invalid escape, so its backslashes are meant literally: "C:\Users\me".
            return re.sub(r'\\[\\"]?', lambda found: found[0].ljust(2, "\\"), token)
    return token


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    message = f"this is not valid TOML: {error}."
    if "overwrite" in message:
        return f"{message} A key is given twice: keep one."
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    code = line[:1000].partition("#")[0]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, code)]
    return " ".join([message, f"The line is {shown(line.strip())}.", *hints[:1]])
