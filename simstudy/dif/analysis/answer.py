"""The answer that an analysis opens with: which items differ, how far the methods agree, and the total."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

import numpy as np

from simstudy.dif.analysis.comparisons import Job, Run
from simstudy.dif.analysis.rows import LATENT, is_equivalence
from simstudy.dif.analysis.sizes import POINTS, Size, classes, item_sizes
from simstudy.dif.analysis.text_tables import decimal
from simstudy.dif.analysis.total_score import Total, totals
from simstudy.dif.analysis.verdicts import Told, Verdict, verdicts
from simstudy.dif.files.cells import number
from simstudy.dif.files.responses import Responses
from simstudy.wording import count, joined, people

_MOST_NAMED = 8
_FEWEST_PEOPLE = 50  # in a group
_NOT_NEGLIGIBLE = 0.1  # of an item's range; about the gap that a delta of 1 makes at most
_SHARED = "DIF that most items share would pass for a difference in ability."


def answer(responses: Responses, runs: Sequence[Run], told: Told, alpha: float, seed: int) -> dict[str, Any]:
    """As plain values, for ``attrs["answer"]``. docs/analyze.md describes them."""
    items = {*responses.data.item_names, *responses.constant}
    each = verdicts(told, [c.name for c in responses.table.columns if c.name in items], alpha)
    differing = [verdict for verdict in each if verdict.differs]
    effects = totals(runs, [verdict.item for verdict in differing], seed)
    jobs, labels = [job for job, _ in runs], _labels(responses)
    sentences = {
        "items": chain(
            _on_small_groups(responses, labels),
            _on_items(each, jobs, responses, labels),
            _on_sets(told, items, bool(differing)),
        ),
        "agreement": _on_agreement(each, jobs, alpha),
        "total": _on_total(effects, each, responses, labels),
        "design": _on_design(jobs, responses),
    }
    classed_by, classed = classes(told if len(labels) == 2 else [])
    sizes = item_sizes(told, {verdict.item for verdict in differing})
    highest = dict(zip(responses.data.item_names, responses.data.points.max(axis=0).tolist(), strict=True))
    return {
        "text": {topic: text for topic, own in sentences.items() if (text := " ".join(own))},
        "items": [
            {"item": verdict.item, **asdict(size)}
            | {"effect_class": _borne_out(classed.get(verdict.item, ""), size, highest.get(verdict.item, 1))}
            | {"flagged_by": verdict.flagged_by, "judged_by": verdict.judged_by}
            for verdict in differing
            for size in _sizes_of(verdict, sizes[verdict.item], jobs)
        ],
        "less_certain": [verdict.item for verdict in each if verdict.flagged_by and not verdict.differs],
        "no_result": [verdict.item for verdict in each if not verdict.judged_by],
        "suspected": list(responses.suspected),
        "total": [(own := asdict(total)).pop("effect") | own for total in effects or ()],
        "rests_on": sorted(
            {label for verdict in each for label in verdict.rests_on}
            | {size.method for own in sizes.values() for size in own if size.unit == POINTS}
            | {total.effect.method for total in effects or ()}
        ),
        "column": responses.scoring.reading.group,
        "labels": labels,
        "covariates": _covariates(jobs),
        "classes_from": classed_by,
    }


def _labels(responses: Responses) -> dict[str, str]:
    """What each group is called in a sentence, where a bare number would be taken for a size."""
    column = responses.scoring.reading.group
    return {name: name if number(name) is None else f"{column}={name}" for name in responses.data.group_names}


def _covariates(jobs: Sequence[Job]) -> list[str]:
    return list(dict.fromkeys(name for job in jobs for name in job.data.covariates))


def _sizes_of(verdict: Verdict, sizes: list[Size], jobs: Sequence[Job]) -> list[Size]:
    """With covariates, only those along which it differs; one that is flagged without a size has a blank."""
    if covariates := _covariates(jobs):
        sizes = [size for size in sizes if size.is_clear]
        sized = {size.covariate.partition("=")[0] or "group" for size in sizes}
        along = verdict.along or covariates * (len(covariates) == len(jobs[0].data.group_names) == 1)
        sizes += [Size(covariate=name) for name in along if name not in sized]
    return sizes or [Size()]


def _borne_out(effect_class: str, size: Size, highest: int) -> str:
    """The class, unless the interval beside it, which may be another method's, says otherwise."""
    if size.lower is None or size.upper is None:
        return effect_class
    if effect_class == "A":
        return effect_class * (size.unit != POINTS or size.lower <= _NOT_NEGLIGIBLE * highest)
    return effect_class * (not size.lower <= 0 <= size.upper)


def _on_small_groups(responses: Responses, labels: dict[str, str]) -> Iterator[str]:
    sizes = dict(zip(labels.values(), np.bincount(responses.data.group).tolist(), strict=True))
    small = [f"{people(size)} in {label}" for label, size in sizes.items() if size < _FEWEST_PEOPLE]
    if not small:
        return
    who = _named(small) if len(sizes) > 1 else people(len(responses.data.group))
    is_partly = len(sizes) - len(small) > 1 and next(iter(sizes.values())) >= _FEWEST_PEOPLE
    about = f" about {'that group' if len(small) == 1 else 'those groups'}" * is_partly
    yield f"The sample is too small for a dependable answer{about}: it has only {who}."
    yield "Large differences can be missed, and those that are found are often exaggerated."


def _named(items: Sequence[str]) -> str:
    more = [f"{len(items) - _MOST_NAMED} more"] * (len(items) > _MOST_NAMED)
    return joined([*items[:_MOST_NAMED], *more])


def _on_items(
    each: Sequence[Verdict], jobs: Sequence[Job], responses: Responses, labels: dict[str, str]
) -> Iterator[str]:
    judged, found = sum(bool(v.judged_by) for v in each), sum(v.differs for v in each)
    if not judged:
        yield "No method has a test of any single item, so nothing is known of which items differ."
        return
    reference, *focal = labels.values()
    between = f"the {len(labels)} groups" if focal[1:] else joined([*focal, reference])
    along = " or ".join(_covariates(jobs))
    where = ", or ".join([f"between {between}"] * bool(focal) + [f"along {along}"] * bool(along))
    total = len(responses.data.item_names) + len(responses.constant)
    which = count(judged, "item" if judged == total else "tested item")
    if found:
        verb, them = ("differs", "it") if found == 1 else ("differ", "them")
        yield f"{found} of {which} {verb} {where}: people of equal ability answer {them} differently."
        if len(responses.data.item_names) == 2 and responses.score_name is None:
            yield "With only two items, nothing tells which of them is the cause."
    else:
        is_disputed = any(verdict.flagged_by for verdict in each)
        yield f"None of {which} {'clearly differs' if is_disputed else 'is found to differ'} {where}."
        yield "That is no proof that none does: small differences are easily missed."
    if lacking := [v.item for v in each if not v.judged_by]:
        yield f"There is no result for {_named(lacking)}, which may differ{' too' * bool(found)}."


def _on_sets(told: Told, items: Collection[str], differs: bool) -> Iterator[str]:
    """The flagged bundles; and all tested items together, where no single one explains that."""
    flagging: dict[str, dict[str, None]] = {}
    for job, rows in told:
        for target in rows["target"][rows["flagged"].fillna(False) & ~is_equivalence(rows)]:
            if target not in (*items, LATENT, *["test"] * differs):
                flagging.setdefault(target, {})[job.method.label] = None
    for target, labels in flagging.items():
        what = "The tested items are" if target == "test" else f"The bundle '{target}' is"
        yield f"{what} flagged as a whole, by {joined(labels)}."


def _on_agreement(each: Sequence[Verdict], jobs: Sequence[Job], alpha: float) -> Iterator[str]:
    methods = {job.method.label: job.method.tags for job in jobs}
    judges = [label for label in methods if any(label in verdict.judged_by for verdict in each)]
    if not judges:
        return
    differing = [verdict for verdict in each if verdict.differs]
    flags = {label: sum(label in verdict.flagged_by for verdict in differing) for label in judges}
    if len(judges) == 1:
        yield f"This rests on {judges[0]} alone."
    elif differing:
        shares = dict.fromkeys(sorted(flags.values(), reverse=True))
        own = {share: [label for label in judges if flags[label] == share] for share in shares}
        yield "; ".join(_flagging(own[share], share, len(differing)) for share in shares) + "."
    elif quiet := [label for label in judges if not any(label in v.flagged_by for v in each)]:
        yield f"{joined(quiet)} flag{'s' * (len(quiet) == 1)} no item."
    doubtful: dict[str, list[str]] = {}
    for verdict in (verdict for verdict in each if verdict.flagged_by and not verdict.differs):
        doubtful.setdefault(joined(verdict.flagged_by), []).append(verdict.item)
    if doubtful:
        lists = (f"{_named(items)} (flagged by {labels})" for labels, items in doubtful.items())
        yield f"Less certain: {'; '.join(lists)}."
    if silent := [label for label in methods if label not in judges]:
        yield f"{joined(silent)} gave no test of any item."
    first = methods[judges[0]]
    if differing and first.gives_p_values and first.adjustment == "none":
        yield (
            f"{judges[0]} does not allow for the number of items, so chance alone flags about "
            f"{100 * alpha:g}% of those without DIF."
        )


def _flagging(labels: Sequence[str], share: int, found: int) -> str:
    every = {1: "it", 2: "both"}.get(found, f"all {found}")
    if found == 1 and not share:
        return f"{joined(labels)} {'does' if len(labels) == 1 else 'do'} not"
    return f"{joined(labels)} flag{'s' * (len(labels) == 1)} " + (
        every if share == found else f"{share or 'none'} of them"
    )


def _on_total(
    effects: list[Total] | None, each: Sequence[Verdict], responses: Responses, labels: dict[str, str]
) -> Iterator[str]:
    data, differs = responses.data, any(verdict.differs for verdict in each)
    if not any(verdict.judged_by for verdict in each) and not effects:
        return
    if not effects:
        if not differs:
            yield "No effect on it is shown, since no item is found to differ."
        elif effects is None:
            yield "The methods that ran give no estimate of the effect on it."
            yield from ["With anchor items, named or selected, drf does."] * (len(labels) > 1)
        else:
            yield "No effect on it is shown, since no method that estimates it confirms these items."
        yield from [_SHARED] * (not data.anchors and data.matching_score is None)
        return
    if len(labels) == 2:
        yield _of_two_groups(effects[0], labels)
    else:
        yield f"The table sets each group against {next(iter(labels.values()))}, at equal ability."
    if data.booklet is not None and data.booklet.any():
        yield "That total is for someone who took all the items, not one booklet."
    if any(names[0] != "0" for names in data.category_names if len(names) > 2):
        yield "Each item counts from 0, at its lowest rating."
    if data.structure:
        yield "It sums the items of all traits."
    yield _basis(effects, len(data.item_names))


def _of_two_groups(total: Total, labels: dict[str, str]) -> str:
    effect = total.effect
    limits = "" if effect.lower is None else f"{100 * total.confidence:g}% interval {span(effect)}; "
    lead = f"{written(effect, effect.size)} points out of {total.maximum} ({limits}{effect.method})"
    ahead, behind = (labels[name] for name in sorted(labels, key=lambda name: name != effect.favours))
    if effect.is_clear:
        return f"At equal ability, {ahead} scores higher than {behind} by {lead}."
    return f"No clear effect on average. At equal ability, {ahead} scores higher by {lead}."


def _basis(effects: Sequence[Total], items: int) -> str:
    """What the effects rest on."""
    counts = {total.anchors for total in effects}
    anchors = count(effects[0].anchors, "anchor") if len(counts) == 1 else "anchors"
    untested = ", and leaves out the items without a result" * any(total.untested for total in effects)
    if not effects[0].selected:
        return f"This takes your {anchors} to be free of DIF{untested}."
    few = " That is in doubt, since they are not most of the items." * (2 * min(counts) <= items)
    return (
        f"This takes the {anchors}, selected from these responses, to be free of DIF{untested}.{few} "
        "The interval does not allow for a wrong selection."
    )


def _on_design(jobs: Sequence[Job], responses: Responses) -> Iterator[str]:
    data = responses.data
    users: dict[str, list[str]] = {}
    for part in data.sampling:
        ignoring = list(dict.fromkeys(j.method.label for j in jobs if part in j.method.tags.ignored_sampling))
        if len(ignoring) < len({job.method.label for job in jobs}):
            users.setdefault(f", but not by {joined(ignoring)}" * bool(ignoring), []).append(part)
    yield from (f"The {joined(parts)} were allowed for{but}." for but, parts in users.items())
    if data.booklet is not None and data.booklet.any():
        yield f"People took {count(len(set(data.booklet.tolist())), 'booklet')}, with different items."


def written(size: Size, value: float | None) -> str:
    """A number of this size's. An effect per year of age, say, needs a digit more."""
    digits = 3 if size.unit != POINTS and abs(size.size or 0) < 0.1 else 2
    return "" if value is None else decimal(value, digits)


def span(size: Size) -> str:
    return "" if size.lower is None else f"{written(size, size.lower)} to {written(size, size.upper)}"
