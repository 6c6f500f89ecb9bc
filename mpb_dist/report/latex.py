"""Text and numbers as LaTeX. It is all ASCII, and needs no package, whatever the engine and its fonts."""

import re
import unicodedata

_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": r"\`{}"},
    # At the start of a row, these would be read as an argument of what ended the last.
    **{"[": "{[}", "*": "{*}"},
    **dict(
        zip(
            "ßæÆœŒøØłŁ",
            (rf"\{name}{{}}" for name in ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L")),
            strict=True,
        )
    ),
    **{"\N{EN DASH}": "--", "\N{EM DASH}": "---", "…": r"\dots{}", "\N{RIGHT SINGLE QUOTATION MARK}": "'"},
    **{
        "±": r"$\pm$",
        "\N{MULTIPLICATION SIGN}": r"$\times$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "≈": r"$\approx$",
    },
    **{"∞": r"$\infty$", "√": r"$\surd$", "→": r"$\to$", "·": r"$\cdot$", "\N{MINUS SIGN}": "$-$"},
    **{"²": "$^2$", "³": "$^3$", "\N{MICRO SIGN}": r"$\mu$", "ε": r"$\varepsilon$", "λ": r"$\lambda$"},
    **{"Λ": r"$\Lambda$", "ς": r"$\varsigma$"},
    **{
        letter: f"$\\{getattr(unicodedata.name(letter).split()[-1], case)()}$"
        for letters, case in (("αβγδζηθικμνξπρστυφχψω", "lower"), ("ΓΔΘΞΠΣΦΨΩ", "title"))
        for letter in letters
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def text(words: str) -> str:
    """On one line. A letter that plain LaTeX lacks is written as its code."""
    line = unicodedata.normalize("NFC", " ".join(words.split()))
    return "{}".join(
        "".join(map(_letter, part)) for part in re.split("(?<=-)(?=-)", line)
    )  # no dash ligature


def _letter(letter: str) -> str:
    if letter in _SPECIAL or " " <= letter <= "~":
        return _SPECIAL.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}]"


def numbers(written: str) -> str:
    """Numbers as the terminal shows them, for math mode."""
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", written.replace(",", "{,}"))
