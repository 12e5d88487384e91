"""The order of the words in common English rating scales. It is only ever suggested to the user."""

import re
from collections.abc import Collection, Iterator
from functools import cache

_AMOUNTS = (
    "not at all, not, none, not very, not too, not so, very little, very slightly, a little, a little bit, "
    "slightly, some, somewhat, moderately, a moderate amount, fairly, quite, quite a bit, quite a lot, "
    "mostly, much, a lot, very, very much, a great deal, extremely, completely"
)
_SCALES = (
    "never, almost never, hardly ever, very rarely, rarely, seldom, once in a while, occasionally, "
    "sometimes, about half the time, fairly often, often, frequently, usually, most of the time, very often, "
    "very frequently, almost always, nearly always, always, all the time, all of the time",
    "none of the time, a little of the time, some of the time, a good bit of the time, most of the time, "
    "all of the time",
    "not at all, several days, more than half the days, nearly every day",
    "never, yearly, less than monthly, monthly, weekly, daily, daily or almost daily",
    _AMOUNTS,
    "none, absent, minimal, very mild, slight, mild, moderate, severe, very severe, extreme",
    "none, very low, low, medium, moderate, high, very high",
    "terrible, very poor, very bad, poor, bad, below average, fair, average, acceptable, above average, "
    "good, very good, excellent",
    "much worse, worse, somewhat worse, about the same, the same, somewhat better, better, much better",
    "definitely not, probably not, might or might not, possibly, probably, probably yes, definitely, "
    "definitely yes",
    "not true, somewhat true, sometimes true, often true, certainly true, very true",
    "does not apply at all, doesn't apply at all, does not apply, doesn't apply, hardly applies, "
    "applies a little, applies slightly, applies somewhat, applies partly, applies, applies mostly, "
    "applies fully, applies completely",
    "no, maybe, sometimes, partly, yes",
    "n, y",
    "wrong, incorrect, partly correct, partially correct, partial, right, correct",
    "no credit, partial credit, full credit",
    "fail, pass",
)
_OPPOSITES = (
    "disagree agree, dissatisfied satisfied, unsatisfied satisfied, unlikely likely, unimportant important, "
    "false true, untrue true, inaccurate accurate, unhappy happy, uncomfortable comfortable, oppose support, "
    "disapprove approve, negative positive, difficult easy, uncharacteristic characteristic, dislike like"
)
_STRENGTHS = (
    "very strongly, completely, totally, entirely, extremely, definitely, strongly, very, mostly, , "
    "moderately, fairly, somewhat, tend to, partly, mildly, slightly, a little"
)
_MIDDLES = ("neutral", "neither", "undecided", "uncertain")

_Words = tuple[str, ...]


def usual_order(texts: Collection[str]) -> list[str] | None:
    """These answers, lowest first, if one common scale has them all."""
    words = {text: _words(text) for text in texts}
    shared = set.intersection(*map(set, words.values())) if words else set()
    # Without the word that they share, "slightly useful" and "very useful" are amounts.
    amounts = {text: tuple(word for word in own if word not in shared) for text, own in words.items()}
    for scale, own in [*((scale, words) for scale in _scales()), (_ranks(_AMOUNTS.split(", ")), amounts)]:
        if all(text in scale for text in own.values()):
            return sorted(texts, key=lambda text: scale[own[text]])
    return None


def is_rating_word(text: str) -> bool:
    return any(_words(text) in scale for scale in _scales())


def _words(text: str) -> _Words:
    """In any order, since "agree strongly" is "strongly agree"."""
    return tuple(sorted(re.findall(r"\w+", text.casefold())))


def _ranks(levels: list[str]) -> dict[_Words, int]:
    return {_words(level): rank for rank, level in enumerate(levels)}


@cache
def _scales() -> list[dict[_Words, int]]:
    return [*(_ranks(scale.split(", ")) for scale in _SCALES), *map(_ranks, _bipolar())]


def _bipolar() -> Iterator[list[str]]:
    strengths = _STRENGTHS.split(", ")
    for low, high in map(str.split, _OPPOSITES.split(", ")):
        middles = (*_MIDDLES, f"neither {low} nor {high}", f"neither {low} or {high}")
        yield [
            *(f"{how} {low}" for how in strengths),
            *middles,
            *(f"{how} {high}" for how in strengths[::-1]),
        ]
