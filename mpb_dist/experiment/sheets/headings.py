"""What a column's heading says that the column holds."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache


def _any_word(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(alternatives.split())})\b")


# All these patterns are for the text that `words` returns. Of those for the means, the surest comes first.
MEANS = (
    re.compile(r"^means?$"),
    _any_word("means? mu \u03bc"),
    _any_word("prob probability probabilities rewards? rates? values?"),
    _any_word("payoffs? lambda \u03bb"),
    re.compile(r"^((point )?estimates?|average|avg|effect( size)?)$"),
)
BARE_P = re.compile("^p$")  # a probability, or a p-value
# These name a statistic, or else say which means are meant, as in "mean (low noise)".
_QUALIFIER = _any_word(r"low lower lo high upper hi min max n\s\d+")
_OF_MEANS = _any_word(
    "means? mu \u03bc prob(ability|abilities)? rewards? rates? values? payoffs? lambda \u03bb estimates?"
)
# Such a heading, as "reward max", is as likely to stand over the means as beside them.
DOUBTFUL = re.compile(
    rf"^(?=.*{_QUALIFIER.pattern})(?=.*{_OF_MEANS.pattern})"
    rf"(({_QUALIFIER.pattern}|{_OF_MEANS.pattern}|\b(of|the|\d+)\b) ?)+$|^(error rate|rate of errors)$"
)
# These look like statistics, but hold the means where no other column could.
ONLY_FIGURE = re.compile(rf"^(mean|average|avg|expected) (counts?|number of)\b|{DOUBTFUL.pattern}")
PLAYER = re.compile(r"player|action|agent|^[ap] \d+$")
ARM = re.compile(rf"\barms?\b|{PLAYER.pattern}")
ARM_ALONE = re.compile(r"^(joint )?(arm|action|player|agent)s?( (id|index|no|nr|number|\d+))?$")
ROW_LABELS = re.compile(r"^(player|agent|user|row|index|id)s?( (id|index|no|nr|number))?$")
IDENTIFIER = _any_word("id index idx no nr number")
ROW_NUMBER = re.compile(r"^(rows?\b|line\b|unnamed|$)")
SPREAD = _any_word(
    r"errors? errs? se s\se sem mse rmse sd s\sd std\w* stde?v dev deviations? sigma \u03c3 cv uncertainty"
    r" var(?!\s\d) variances? ci confidence margin\sof pm [pt]\s?val\w* z\s(val\w*|score) significance"
    r" \w*fehler \w*abweichung varianza? erreurs? errore? erro [eé]cart desvi\w+ deviazione"
)
COUNT = _any_word(
    r"n(?!\s\d) counts? pulls trials samples obs observations (number|no)\sof num\s\w+ sample\ssize anzahl"
)
_BOUND_OR_RANK = _any_word("bounds? limits? quartile quantile percentile interval lcb ucb rank")
# These parts of a heading say how a figure was measured, as in "mean over 100 trials" or "mean (n = 100)".
_METHOD = re.compile(
    r"(?<=\w )(per|over|across|after|from|of(?= \d)|(?<=mean )of(?= trials| samples)) .*|\w+ ?= ?\d[\d.,]*"
)


@lru_cache(maxsize=1000)
def words(heading: str) -> str:
    """A heading as lower-case words with single spaces: "StdErr_2 (%)" gives "std err 2"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading[:1000]).lower()
    text = re.sub(r"±|\+/?-", " pm ", text)
    text = re.sub(r"\bp(r|rob)? ?\(?>", "p value ", text)  # as R and statsmodels head their p-values
    return " ".join(re.findall(r"[^\W\d]+°?|\d+", _METHOD.sub(" ", text)))


def is_statistic(heading: str) -> bool:
    """Whether it names a figure that may stand beside a mean, such as an error, a count or a bound."""
    return _is_surely_statistic(heading) or bool(_QUALIFIER.search(words(heading)))


def statistics(headings: Mapping[int, str]) -> set[int]:
    """The columns that hold statistics. "mean (low noise)" is none if no other heading speaks of means."""
    speak_of_means = [
        index
        for index, heading in headings.items()
        if not (_is_surely_statistic(heading) or DOUBTFUL.search(words(heading)))
        and any(pattern.search(words(heading)) for pattern in (*MEANS, _OF_MEANS, BARE_P))
    ]
    alone = speak_of_means if len(speak_of_means) == 1 else []
    return {index for index, heading in headings.items() if is_statistic(heading) and index not in alone}


def _is_surely_statistic(heading: str) -> bool:
    return any(pattern.search(words(heading)) for pattern in (SPREAD, COUNT, _BOUND_OR_RANK))


def axis(label: str) -> int:
    """In a collision game: -1 if the label begins by naming players, 1 if it names arms, and else 0."""
    first = words(label).partition(" ")[0].removesuffix("s")
    return (first in ("arm", "action", "channel", "resource")) - (first in ("player", "agent", "user"))


def name_different_figures(labels: Sequence[str]) -> bool:
    """Whether labels such as "gain" and "sd" name kinds of figures, and so cannot name actions."""
    if len(labels) > 1 and len(set(map(len, labels))) == 1 and len(labels[0]) <= 2:
        return False  # codes, such as NE and SE
    found = (SPREAD.search(words(label)) or COUNT.search(words(label)) for label in labels)
    kinds = {match and match[0] for match in found}
    return any(kinds) and (len(kinds) > 1 or len(labels) == 1)
