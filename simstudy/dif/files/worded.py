"""The refusal of ratings in words, with the `--levels` that would read them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from difflib import get_close_matches

import numpy as np

from simstudy import shell
from simstudy.dif.files.cells import meaning, number, quoted
from simstudy.dif.files.codes import says_no_answer
from simstudy.dif.files.common_scales import usual_order
from simstudy.dif.files.ordered import HIGHEST, SCORES
from simstudy.dif.files.placing import Place, place_of
from simstudy.dif.files.scoring import answers_in, by_row
from simstudy.dif.files.table import Column, Table, as_argument, comma_separated
from simstudy.dif.items import Floats
from simstudy.errors import InputError

_MOST_VALUES = 60
_FEWEST_WORDS = 0.2  # of a column's answers. Fewer are slips among numbers
_RARE = 0.02  # of a scale's answers
_MOST_SCALES = 4  # more are the options of multiple-choice items
_MOST_ROWS, _MOST_COLUMNS = 3000, 30  # enough to find an order


def refuse_words(
    table: Table, columns: Sequence[Column], items: Sequence[Column], codes: Collection[str]
) -> None:
    """`columns` are those of the `items` that have neither a key nor a scale."""
    worded = [column for column in columns if _is_worded(column, codes)]
    scales = [own for own in _by_scale(worded, codes) if len(_levels(own, codes)[0]) > 1]
    if not scales:
        return
    worded = [column for column in worded if any(column in own for own in scales)]
    value = next(value for value, answer in answers_in(worded[0], codes, None).items() if _is_word(answer))
    start = f"{table.place(worded[0], value)}: the column '{worded[0].name}' has the value {quoted([value])}"
    few = [column.name for own in scales if len(own) < 3 for column in own] or [worded[0].name]
    if len(scales) > _MOST_SCALES:  # a survey also has single questions about the person
        scales = [own for own in scales if len(own) > 2]
    if not scales:
        raise InputError(
            f"{start}, and {len(worded)} columns have answers in words of their own. If those are options, "
            "give the right ones with --key; if they are ratings, give each scale with --levels, lowest "
            "first; if a column is no item, leave it out with --drop"
        )
    orders, unsure, blanks, places = [], [], [], list[dict[str, Place]]()
    for own in scales:
        levels, no_answers = _levels(own, codes)
        if not (order := usual_order(levels)):
            order = _suggested_order(levels, own, items, codes)
            unsure.append(own[0].name)
        orders.append(order)
        blanks += no_answers
        places.append(_places(no_answers, order, own))
    doubtful = list(dict.fromkeys(word for own in places for word in own))
    kept = {word for own in places for word, place in own.items() if place.is_level}
    flags, other = (_flags(orders, places, blanks, words) for words in (kept, () if kept else doubtful))
    if kept:
        either = f"The data put {quoted(sorted(kept))} on the scale. If that means no answer, give instead:"
    else:
        either = f"If {quoted(doubtful)} is a point on the scale, and not a lack of an answer, give instead:"
    either = f"{either}\n  {other}\n" * bool(doubtful)
    check = (
        f"The order{f' for {quoted(unsure)}' * (len(scales) > 1)} is only what the data suggest, and may be "
        "upside down: check it. "
    )
    raise InputError(
        f"{start}, but words do not say which answer is higher. If they are ratings, give their order, "
        f"lowest first:\n  {flags}\n{either}{check * bool(unsure)}If the answers are not scored yet, give "
        f"--key; if this is not an item, add --drop {as_argument(*few)}"
    )


def _places(words: list[str], order: list[str], columns: Sequence[Column]) -> dict[str, Place]:
    """Those of these seeming non-answers that are common enough to be levels."""
    rank = {meaning(level): k for k, level in enumerate(order)}
    points = [by_row(own, {v: rank[meaning(v)] for v in own.values if meaning(v) in rank}) for own in columns]
    return {word: place for word in words if (place := place_of(word, columns, points))}


def _flags(
    orders: list[list[str]], places: list[dict[str, Place]], blanks: list[str], kept: Collection[str]
) -> str:
    """The options, with the `kept` ones of the `blanks` as levels."""
    flags = []
    for order, own in zip(orders, places, strict=True):
        ranks = {level: float(k) for k, level in enumerate(order)}
        ranks |= {word: place.rank - 0.5 for word, place in own.items() if word in kept}
        flags.append(f"--levels {shell.quoted(comma_separated(sorted(ranks, key=ranks.__getitem__)))}")
    missing = [word for word in dict.fromkeys(blanks) if word not in kept]
    return " ".join(flags + [f"--missing {as_argument(*missing)}"] * bool(missing))


def _is_word(answer: str) -> bool:
    return number(answer) is None and answer not in SCORES and not says_no_answer(answer)


def _sizes(column: Column, codes: Collection[str]) -> Counter[str]:
    """How many people gave each answer, by its spelling."""
    sizes, answers = Counter[str](), answers_in(column, codes, None)
    for value, size in zip(column.values, np.bincount(column.codes).tolist(), strict=True):
        sizes[value] += size * (value in answers)
    return +sizes


def _is_worded(column: Column, codes: Collection[str]) -> bool:
    """Single letters are more likely options, and one word among numbers is more likely a code."""
    if len(column.values) > _MOST_VALUES:
        return False
    sizes = _sizes(column, codes)
    words = {meaning(value) for value in sizes if _is_word(meaning(value))}
    if not words or (all(len(word) == 1 for word in words) and not usual_order(words)):
        return False
    has_numbers = any(number(value) is not None for value in sizes)
    share = sum(size for value, size in sizes.items() if meaning(value) in words) / sizes.total()
    return share >= _FEWEST_WORDS and len(words) > has_numbers


def _by_scale(columns: Sequence[Column], codes: Collection[str]) -> list[list[Column]]:
    """Columns are on one scale if they share most of their answers. Two scales may share a "Neutral"."""
    answers = {column: set(answers_in(column, codes, None).values()) for column in columns}
    scales: list[tuple[set[str], list[Column]]] = []
    for column in sorted(columns, key=lambda column: -len(answers[column])):
        own = {answer for answer in answers[column] if not says_no_answer(answer)}
        for words, members in scales:
            if 2 * len(own & words) > len(own) or usual_order(own | words):
                words.update(own)
                members.append(column)
                break
        else:
            scales.append((own, [column]))
    found = [[column for column in columns if column in members] for _, members in scales]
    return sorted(found, key=lambda members: columns.index(members[0]))


def _levels(columns: Sequence[Column], codes: Collection[str]) -> tuple[list[str], list[str]]:
    """Each level in its commonest spelling, without typing slips; and the answers that are no levels."""
    sizes, spelt = Counter[str](), dict[str, str]()
    for value, size in sum((_sizes(column, codes) for column in columns), Counter[str]()).most_common():
        sizes[spelt.setdefault(meaning(value).replace(" ", ""), value)] += size
    common = [meaning(level) for level, size in sizes.items() if size > _RARE * sizes.total()]

    def is_slip(level: str) -> bool:
        is_near = meaning(level) not in common and get_close_matches(meaning(level), common, cutoff=0.8)
        return bool(is_near) and not usual_order([level, *common])

    levels = [level for level, _ in sizes.most_common() if not is_slip(level)]
    if usual_order(levels):
        return levels, []
    has_numbers = any(number(answer) is not None for answer in common[1:])
    blanks = [one for one in levels if says_no_answer(one) or (number(one) is not None and not has_numbers)]
    return [level for level in levels if level not in blanks][: HIGHEST + 1], blanks


def _suggested_order(
    levels: list[str], columns: Sequence[Column], items: Sequence[Column], codes: Collection[str]
) -> list[str]:
    """The shortest path through the levels in a correspondence analysis of the items.

    Neighbouring levels are chosen by people who answer the other items alike. The first axis alone will not
    do: it may set those who like extreme answers against those who do not.
    """
    others = [column for column in items if column not in columns and len(column.values) <= HIGHEST]
    rows = slice(None, None, len(columns[0].codes) // _MOST_ROWS + 1)
    own, blocks = columns[:_MOST_COLUMNS], []
    for column in (*own, *others[: max(0, _MOST_COLUMNS // 3 - len(own))]):
        answers = np.array([meaning(value) for value in column.values])[column.codes[rows]]
        wanted = map(meaning, levels) if column in own else set(answers_in(column, codes, None).values())
        blocks.append(answers[:, None] == np.array(list(wanted), str))  # (people, levels)
    centred = np.hstack([b - b.any(axis=1)[:, None] * b.sum(axis=0) / max(b.sum(), 1) for b in blocks])
    sizes = np.hstack(blocks).sum(axis=0)
    scaled = centred / np.sqrt(sizes.clip(1))
    values, axes = np.linalg.eigh(scaled.T @ scaled)
    noise = min((1 + np.sqrt(len(sizes) / len(scaled))) ** 2, values[-1] * 0.99)
    axes = axes * np.sqrt((values - noise).clip(0)) / np.sqrt(sizes.clip(1))[:, None]
    places = axes[: len(own) * len(levels)].reshape(len(own), len(levels), -1)  # (items, levels, axes)
    sizes = sizes[: len(own) * len(levels)].reshape(len(own), -1)
    weights = np.minimum(sizes[:, :, None], sizes[:, None]) + 1e-9
    apart = [np.linalg.norm(item[:, None] - item, axis=2) for item in places]
    distances = np.average(apart, axis=0, weights=weights)
    order = [levels[k] for k in _shortest_path(distances)]
    return order[::-1] if _is_upside_down(order) else order


def _shortest_path(distances: Floats) -> list[int]:
    """The best of the paths that start anywhere, and always go on to the nearest point."""
    paths = [[start] for start in range(len(distances))]
    for path in paths:
        while left := [k for k in range(len(distances)) if k not in path]:
            path.append(left[int(distances[path[-1], left].argmin())])
    best = min(paths, key=lambda path: distances[path[:-1], path[1:]].sum())
    return min(best, best[::-1])  # they are equally long, so rounding would choose between them


def _is_upside_down(order: list[str]) -> bool:
    """The data cannot say which end is low, but numbers, signs or a few familiar words may."""
    numbers = [float(found[0]) for level in order if (found := re.search(r"\d+", level))]
    if len(numbers) < 2:  # as in --, -, 0, +, ++
        numbers = [own.count("+") - own.count("-") for own in order if not own.strip("+-")]
    votes = sum(
        1 if known == [low, high] else -1
        for k, low in enumerate(order)
        for high in order[k + 1 :]
        if (known := usual_order([low, high]))
    )
    is_none = [bool(re.match(r"(never|not?|none)\b", level, re.IGNORECASE)) for level in order]
    return bool((votes or is_none[0] - is_none[-1] or np.sign(np.diff(numbers)).sum()) < 0)
