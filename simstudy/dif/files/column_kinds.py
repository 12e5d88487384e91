"""What a column's name and answers say about it, beside those of the other columns."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.dif.files.cells import is_blank, meaning, number
from simstudy.dif.files.codes import is_usual_code
from simstudy.dif.files.common_scales import usual_order
from simstudy.dif.files.numbered import in_numbers
from simstudy.dif.files.ordered import HIGHEST, LATEST_START, SCORES, doubt
from simstudy.dif.files.qualtrics import is_qualtrics_own
from simstudy.dif.files.table import Column

_MOST_LOOKED_AT = 200  # of a column's values
_MOST_OPTIONS = 10
_MOST_STRAYS = 4  # different slips and codes in one item
_COMMON, _MOSTLY = 0.02, 0.9  # shares of a column's answers

_BEFORE = "id|it|cnt|is|stud|student|pupil|person|child|(mother|father|parent|year)s?|home|first|native|test"
_AFTER = "id|no|nr|num|number|code|group|grp|cat|level|type|name|years?|yrs|status"
_NAMES = {
    "--weights": r"w|wt|\w*wgt\w*|wfstuwt|(sampl\w+|survey|case|final|design|total|p)?weights?",
    "--clusters": "cluster|school|sch|class|classroom|psu|site|cent(er|re)|teacher|clinic|hospital|village",
    "--booklets": "book|booklet|form|version",
    "attribute": "id|age|sex|gender|female|male|edu|educ|education|major|grade|year|birth|cohort|semester"
    "|race|ethnic|ethnicity|country|cntry|cnt|region|state|city|nationality|lang|langn|language|income|ses"
    "|marital|religion|occupation|group|condition|treatment|wave|attempt|study|stratum|strata|subject"
    "|participant|respondent|student|person|name|email|date|duration",
    "remarks": "(comment|remark|note)s?|feedback",
    "total": "(total|sum|raw)(score)?|score",
}
_NAMED = {kind: re.compile(f"({_BEFORE})*({words})({_AFTER})*") for kind, words in _NAMES.items()}
_STEM = re.compile(r"([^\W\d_]*)(?:[\W_]*(\d)|[._])")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.]) ?\d\d?\3 ?\d{{2,4}}|\d\d?[- ]?{_MONTH}[-, ]*\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}}|(\d+ days? )?\d\d?:\d\d)([ t:,].*)?"
)


@dataclass(frozen=True, eq=False)
class Profile:
    """
    Attributes
    ----------
    sizes
        How many people gave each of the commonest answers, by its meaning. Declared codes are no answers.
    distinct, answered
        How many answers there are, and how many people gave one.
    """

    column: Column
    sizes: Counter[str]
    distinct: int
    answered: int

    @classmethod
    def of(cls, column: Column, codes: Collection[str]) -> "Profile":
        counts, sizes = np.bincount(column.codes), Counter[str]()
        order = np.argsort(-counts, kind="stable")
        for k in order[:_MOST_LOOKED_AT].tolist():
            if not (is_blank(value := column.values[k]) or meaning(value) in codes):
                sizes[meaning(value)] += int(counts[k])
        rest = counts[order[_MOST_LOOKED_AT:]]
        return cls(column, sizes, len(sizes) + len(rest), sizes.total() + int(rest.sum()))

    @cached_property
    def letters(self) -> str:
        return re.sub(r"[\W\d_]", "", self.column.name.casefold())

    @cached_property
    def usual(self) -> set[str]:
        """Its answers without slips and codes."""
        return {
            a for a, size in self.sizes.items() if size >= _COMMON * self.answered and not is_usual_code(a)
        }

    @cached_property
    def words(self) -> list[str]:
        return [answer for answer in self.sizes if number(answer) is None and answer not in SCORES]

    @cached_property
    def odd(self) -> list[str]:
        """The answers that are neither scores nor usual codes."""
        return [answer for answer in self.sizes if answer not in SCORES and not is_usual_code(answer)]

    def share(self, answers: Collection[str]) -> float:
        return sum(self.sizes[answer] for answer in answers) / max(self.sizes.total(), 1)

    def holds_scores(self, ordered: bool) -> bool:
        return (
            not doubt(self.sizes) if ordered else all(SCORES.get(answer) in (0, 1) for answer in self.sizes)
        )


class Columns:
    """The columns that may be items, by their positions."""

    def __init__(self, columns: Mapping[int, Column], codes: Collection[str]) -> None:
        self.profiles = {k: Profile.of(column, codes) for k, column in columns.items()}
        self._codes = codes
        stems = {k: _stem(column) for k, column in columns.items()}
        few = Counter(stems[k] for k, own in self.profiles.items() if own.distinct <= 2 * HIGHEST)
        # Items are named alike, as are q1, q2 and q3, or solved.quad, solved.deriv, ...
        self.series = {
            k: stem for k, stem in stems.items() if stem and few[stem] >= (3 if "#" in stem else 5)
        }
        own = {k for k, column in columns.items() if is_qualtrics_own(column.name)}
        is_export = len(own) > 2 and not all(self.profiles[k].holds_scores(ordered=True) for k in own)
        self.qualtrics = own if is_export else set()

    def named_as(self, k: int) -> str | None:
        """What its name suggests: a key of `_NAMES`. An item about school may be called school1."""
        letters = "" if k in self.series else self.profiles[k].letters[:60]
        return next((kind for kind, names in _NAMED.items() if names.fullmatch(letters)), None)

    def peers(self, k: int) -> list[Profile]:
        """The other columns that have most of its usual answers, as an item's neighbours do."""
        own = self.profiles[k].usual
        others = (other for j, other in self.profiles.items() if j != k and other.distinct <= 3 * HIGHEST)
        return [other for other in others if 2 * len(own & other.usual) > len(own)]

    def is_attribute(self, k: int) -> bool:
        """By its name, unless its answers are the items': a symptom may be called weight."""
        if self.named_as(k) in (None, "total"):
            return False
        return sum(self.profiles[k].distinct <= other.distinct + _MOST_STRAYS for other in self.peers(k)) < 2

    def flag(self, k: int) -> str | None:
        """The option that the column may be meant for."""
        own, kind = self.profiles[k], self.named_as(k)
        if kind in ("--clusters", "--booklets"):
            return kind if 1 < own.distinct < own.answered else None
        values = np.array([number(answer) for answer in own.sizes], float)
        if own.distinct < 2 or not ((values >= 0) & (values < 1e15)).all():
            return None
        if not (values % 1).any() and values.min() == 0:
            return None
        has_mean_one = (values % 1).any() and abs(np.average(values, weights=[*own.sizes.values()]) - 1) < 0.1
        return "--weights" if kind == "--weights" or (has_mean_one and not kind) else None

    def why_no_item(self, k: int, has_key: bool) -> str | None:
        """For a column that cannot be scored as it is. ``None`` if it may be an item with a fault."""
        own, kind = self.profiles[k], self.named_as(k)
        if own.share([answer for answer in own.words if _DATE.fullmatch(answer)]) >= _MOSTLY:
            return "dates or times"
        if kind == "total" and has_key:
            return "a total"
        if self.is_attribute(k):
            return self._by_answers(k) or ("free text" if kind == "remarks" else "a person's attribute")
        if self.peers(k):
            return None
        if why := self._by_answers(k):
            return why
        if k in self.series:
            return None
        if own.share(own.words) > 0.5:
            return None if self._may_be_worded_item(k) else "words unlike the items' answers"
        is_high = own.usual and all(SCORES.get(answer, HIGHEST) > LATEST_START for answer in own.sizes)
        return "numbers unlike the items' scores" if len(own.odd) > _MOST_OPTIONS or is_high else None

    def _by_answers(self, k: int) -> str | None:
        """What no item holds, whatever it is called."""
        own = self.profiles[k]
        is_text = own.share(own.words) > 0.5
        once = [word for word in own.words if own.sizes[word] == 1]
        if is_text and len(once) > (2 if own.share(once) > 0.2 else _MOST_OPTIONS):
            is_id = own.distinct >= _MOSTLY * own.answered and not any(" " in word for word in once)
            return "different for each person" if is_id else "free text"
        if own.distinct == 1 and own.odd:
            return "the same for everyone" if own.answered == len(own.column.codes) else "one value or blank"
        if is_text:
            is_free = len(own.words) > HIGHEST + 1 or own.column.name.upper().endswith("_TEXT")
            return "free text" if is_free else None
        fractions = [answer for answer in own.odd if (number(answer) or 0) % 1]
        is_part_credit = own.distinct <= _MOST_OPTIONS and (k in self.series or "0" in own.sizes)
        if own.share(fractions) > 0.5 and not is_part_credit:
            return "fractions"
        return (
            "different for each person" if own.distinct > max(_MOSTLY * own.answered, HIGHEST + 1) else None
        )

    def _may_be_worded_item(self, k: int) -> bool:
        """It is not, if the items have a series of names and it stands apart, with no rating's words."""
        own = self.profiles[k]
        if not self.series or min(self.series) < k < max(self.series):
            return True
        is_numbered = in_numbers(own.column, self._codes) is not own.column
        is_rating = usual_order(own.usual) and not own.usual <= {"no", "yes", "n", "y"}
        return bool(is_numbered or is_rating or (len(own.usual) > 2 and max(map(len, own.usual)) == 1))


def _stem(column: Column) -> str | None:
    """What its name shares with the others of a series. It has a # if a number follows."""
    if column.part_of:
        return f"{column.part_of}_#"
    found = _STEM.match(column.name.casefold())
    return found[1] + ("#" if found[2] else ".") if found else None
