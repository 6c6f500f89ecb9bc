"""Text and numbers as LaTeX. It is all ASCII, and needs no package, whatever the engine and its fonts."""

import logging
import re
import unicodedata

from pylatexenc.latexencode import get_builtin_uni2latex_dict

from mpb_dist.display.wording import FORMULA

# pylatexenc has a macro for many more letters, but those need packages. A test compiles each of these.
PLAIN = re.compile(
    r"(?![«»ÐðÞþĄąĐđĘęĮįŉŊŋŲųΐ\u2011\u201a\u201e\u2035-\u2037\u2039\u203a\u2060-\u206f])"
    r"[!-\u017f\u0192\u0386-\u03ce\u2010-\u20b1\ufb00-\ufb04ϑϕϖϱϵℎℏℓ№℘™Ωℵ←-↙↦⇐-⇕"  # noqa: RUF001
    r"∀∂∃∆-∉∏-∓∗-√∝∞∠∣∥∧-∫∼≃≅≈≔≠≡≤≥≪≫≺≻⊂-⊇⊕-⊙⊢-⊥⋀-⋆⋮⋯⌈-⌋⟨⟩]"  # noqa: RUF001
)
_MACROS = {
    chr(code): f"{{{macro}}}"
    for code, macro in get_builtin_uni2latex_dict().items()
    if PLAIN.match(chr(code))
}
_MACROS |= {sign: f"\\{sign}" for sign in "&%$#_{}"}
# The default font has other signs for the first two. The rest could join the command or dash before them.
_MACROS |= {"|": r"\textbar{}", "`": r"\`{}", "[": "{[}", "*": "{*}"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030c\u0323", "`'^~=u.\"vd", strict=True)
)
log = logging.getLogger(__name__)


def text(words: str, *, math: bool = False) -> str:
    """Puts the words on one line. With `math`, what stands between dollar signs stays a formula."""
    line = unicodedata.normalize("NFC", " ".join(words.split()))
    parts = FORMULA.split(line) if math else [line]
    return "".join(_formula(part) if place % 2 else _words(part) for place, part in enumerate(parts))


def _words(words: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_letter, words)))  # two hyphens would become a dash


def _formula(formula: str) -> str:
    escaped = re.sub(r"(?<!\\)([%#&])", r"\\\1", formula)
    return "".join(sign if " " <= sign <= "~" else _in_formula(_letter(sign)) for sign in escaped)


def _in_formula(macro: str) -> str:
    return macro[1:-1] if macro.startswith(r"{\ensuremath") else rf"\mbox{{{macro}}}"


def _letter(letter: str) -> str:
    if letter in _MACROS or " " <= letter <= "~":
        return _MACROS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    code = f"U+{ord(letter):04X}"
    log.warning("LaTeX has no %r without further packages, so the table has [%s] in its place.", letter, code)
    return f"{{[}}{code}]"


def numbers(written: str) -> str:
    """Numbers as the terminal shows them, for math mode."""
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", written.replace(",", "{,}"))
