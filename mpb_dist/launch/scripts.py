"""Which other programs a script starts, as far as its text shows."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mpb_dist.core.errors import InputError

SHELLS = ("sh", "bash", "dash", "zsh", "ksh")
_READ_BYTES = 2**16
_RUNTIME = re.compile(r"(python|pypy|node|deno|bun|java|julia|Rscript|ruby|perl|php|lua|octave|dotnet)[\d.]*")
_STARTS_A_PROGRAM = re.compile(r"(?i)exec|spawn|system|popen|process|which")


def opening(file: Path) -> bytes:
    with suppress(OSError, ValueError):
        if file.is_file():
            with file.open("rb") as content:
                return content.read(_READ_BYTES)
    return b""


def text_of(file: Path) -> str:
    """Empty for a compiled program."""
    start = opening(file)
    return "" if b"\0" in start else start.decode(errors="replace")


def interpreter_words(program: Path) -> list[str]:
    """The words of its #! line."""
    line = text_of(program).partition("\n")[0]
    if not line or sys.platform == "win32":
        return []
    if not line.startswith("#!"):
        raise InputError(
            f"command: {program.name} is text with no #! line. Put the program that runs it first."
        )
    if line.endswith("\r"):
        raise InputError(
            f"command: the #! line of {program.name} ends as on Windows. Save it with LF endings."
        )
    return line[2:].split()


def programs_in(text: str, folder: Path, *, is_shell: bool) -> Iterator[tuple[str, list[str]]]:
    """Each program that the text names, with the environment variables by which it does so.

    In a shell's script any word may be a program. In other code, only the first word of a string may,
    and only if it names a runtime or its line starts a program.
    """
    if is_shell:
        text = re.sub(r'(?m)(^|\s)#.*|"', r"\1", text)
        text = re.sub(r"\$\{(\w+)(?:\}|(:?)[-=])", _bare_variable, text)
        words = re.findall(r"[\w$~/.+-]+", f"{text}\n{_with_own_variables(text)}")
        # A bare name may mean a program in a folder that the script puts on its PATH.
        added = dict.fromkeys(word for word in words if word.endswith("/bin") and word != "/bin")
        words += [f"{each}/{word}" for each in added for word in dict.fromkeys(words) if "/" not in word]
    else:
        words = [
            word
            for line in text.splitlines()
            for word in re.findall(r"""["'`]([\w.+-]+)["'`\s]""", line)
            if _RUNTIME.fullmatch(word) or _STARTS_A_PROGRAM.search(line)
        ]
    for word in dict.fromkeys(words):
        word = re.sub(r"^~(?=/)", "$HOME", word)
        word = re.sub(r"^\$PWD(?=/)", ".", word)
        word = re.sub(r"/bin/activate$", "/bin/python", word)  # the script reads a virtual environment's
        name = os.path.expandvars(word)
        own = "./" + re.sub(r"^(\$\w+)?/", "", word)  # as in `$HERE/bot.py` and `$(dirname $0)/bot.py`
        if (name.startswith("/") or "/" not in name) and shutil.which(name):
            yield name, re.findall(r"\$(\w+)", word)
        elif "/" in word and os.access(folder / own, os.X_OK):
            yield own, []


def _with_own_variables(text: str) -> str:
    """The script with the value of each variable that it sets to a plain path."""
    values: dict[str, str] = {}

    def replaced(found: re.Match[str]) -> str:
        if found[1] is None:
            return values.get(found[3], found[0])
        values[found[1]] = re.sub(r"\$(\w+)", lambda use: values.get(use[1], use[0]), found[2])[:1000]
        return values[found[1]]

    return re.sub(r"\b(\w+)=([\w$~/.+-]+)(?![^\s;])|\$(\w+)", replaced, text)


def _bare_variable(found: re.Match[str]) -> str:
    """`${HOME}` becomes `$HOME`, and `${PYTHON:-python3}` becomes the two words `$PYTHON python3`."""
    return f"${found[1]}" + ("" if found[2] is None else " ")
