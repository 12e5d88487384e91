"""What is said about the data, and about each method's run."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from simstudy.config.values import label as written
from simstudy.contract import Doubt
from simstudy.dif.analysis.anchor_notes import anchor_notes, subject
from simstudy.dif.analysis.comparisons import Job, Run
from simstudy.dif.analysis.doubts import about_list, bearing
from simstudy.dif.analysis.methods import Outcome
from simstudy.dif.analysis.model_notes import model_notes
from simstudy.dif.analysis.rows import PURIFICATION, is_procedure
from simstudy.dif.analysis.scales import traits, unused_categories
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.cells import number, quoted
from simstudy.dif.files.responses import Responses
from simstudy.wording import count, joined, people

_Teller = Callable[[Job, Outcome], Iterator[str]]

_ENDINGS = {
    "settled": "settled after {steps}",
    "cycled": "cycles between sets of anchors and never settles. The results are those after {steps}",
    "limit": "had not settled after {steps} (see purify_steps). The results are that step's",
    "one anchor": "stopped after {steps}, since only one anchor would be left. The results are that step's",
    "no anchors": "stopped after {steps}, since no anchor would be left. The results are that step's",
}


def group_name(data: ResponseData, group: int) -> str:
    name, role = data.group_names[group], "focal" if group else "reference"
    return role if name.casefold() == role else f"{name} ({role})"


def described(responses: Responses) -> Iterator[str]:
    data = responses.data
    sizes, names = np.bincount(data.group), data.item_names
    between = " in group " if any(number(name) is not None for name in data.group_names) else " "
    groups = joined([f"{size:,}{between}{group_name(data, group)}" for group, size in enumerate(sizes)])
    yield f"{people(len(data.group))}{f': {groups}' * (len(sizes) > 1)}."
    yield f"{count(len(names), 'item')}: {', '.join(names)}."
    if data.anchors:
        yield f"Anchors, taken to be free of DIF: {', '.join(names[j] for j in data.anchors)}."
    yield from traits(data)
    for name, covariate in responses.covariates.items():
        yield f"Covariate '{name}': {covariate.described()}."
    if (score := data.matching_score) is not None:
        yield f"Matching score: '{responses.score_name}', from {score.min():g} to {score.max():g}."
    blank = data.responses == MISSING
    if blank.any():
        yield f"Blank cells: {blank.sum():,} ({blank.mean():.1%}), from {people(blank.any(axis=1).sum())}."


def run_notes(responses: Responses, runs: Sequence[Run]) -> Iterator[str]:
    """What holds for all of a method's comparisons is said once, and anything else under its own."""
    yield from unused_categories(responses.data)
    for comparison, job in {job.comparison: job for job, _ in runs}.items():
        for name, why in job.responses.constant.items():
            if name not in (*responses.constant, *job.unanswered):
                yield f"{comparison}: left out: '{name}' is constant ({why})."
    plain = [job for job, _ in runs if job.data.ignored_traits(job.method.tags)]
    if plain:
        yield f"{subject(plain, 'take')} all items as one scale, whatever their traits."
    yield from _about_methods(responses, [job for job, _ in runs])
    yield from anchor_notes(runs)
    yield from _of_each_method(runs, _method_notes)


def run_warnings(runs: Sequence[Run], alpha: float) -> list[str]:
    """The notes that belong beside the list of flagged targets."""

    def warnings(job: Job, outcome: Outcome) -> Iterator[str]:
        deciding = outcome.rows[~outcome.rows["statistic"].isin(job.method.overruled)]
        said = [
            *_remarks(outcome)[0],
            *_on_few_people(job, outcome),
            *about_list(deciding, job.data.item_names, alpha, job.method.tags, _has_anchors(job)),
        ]
        return (_credited(job, remark) for remark in said)

    return list(_of_each_method(runs, warnings))


def _has_anchors(job: Job) -> bool:
    """Whether the user named any, for the analysis or for this method."""
    options = job.method.call.target_options
    return bool(job.data.anchors or (options and options.anchors not in (None, "others")))


def _on_few_people(job: Job, outcome: Outcome) -> Iterator[str]:
    """If blanks cost it most of the people whose answers to an item it could have used."""
    data, rows = job.data, outcome.rows.drop_duplicates("target").set_index("target")
    answered = pd.Series((data.responses > MISSING).sum(axis=0), data.item_names)
    if MISSING in data.responses and (share := (rows["n"] / answered).mean()) < 0.5:
        used = f"only {share:.0%}" if share else "none"
        said = [f"it uses {used} of the answers to an item, and so can miss DIF"]
        if job.choice.can_match_on_theta and job.method.tags.matching not in ("theta", "external"):
            said.append(
                "Set `matching=theta` and `theta_estimator=ml`, to match on the answers that were given"
            )
        if len(data.group_names) > 1:
            said.append("wald and likelihood_ratio use all the answers, whatever else a person left blank")
        yield ". ".join(said)


def _of_each_method(runs: Sequence[Run], notes: _Teller) -> Iterator[str]:
    labels = list(dict.fromkeys(job.method.label for job, _ in runs))
    told = [_over_comparisons(label, runs, notes) for label in labels]
    for comparison in dict.fromkeys(name for own in told for name in own):
        merged = _merged(labels, (note for own in told for note in own.get(comparison, ())))
        yield from (f"{comparison}: " * bool(comparison) + note for note in merged)


def _over_comparisons(label: str, runs: Sequence[Run], notes: _Teller) -> dict[str, list[str]]:
    """A method's notes by comparison. Those that hold for all come first, without a name."""
    said = {job.comparison: list(notes(job, o)) for job, o in runs if job.method.label == label}
    common = [note for note in next(iter(said.values())) if all(note in own for own in said.values())]
    return {"": common} | {name: [n for n in own if n not in common] for name, own in said.items() if name}


def _merged(labels: Sequence[str], notes: Iterable[str]) -> Iterator[str]:
    """A remark that several methods make is given once, under all their labels."""
    speakers: dict[tuple[str, bool], list[str]] = {}
    for note in notes:
        own = [label for label in labels if note.startswith(f"{label}: ")][:1]
        speakers.setdefault((note.removeprefix(f"{own[0]}: ") if own else note, bool(own)), []).extend(own)
    return (f"{joined(own)}: {remark}" if own else remark for (remark, _), own in speakers.items())


def _about_methods(responses: Responses, jobs: Sequence[Job]) -> Iterator[str]:
    """Which groups and covariates they compare."""
    reference, *focal = responses.data.group_names
    if (pairwise := [job for job in jobs if not job.method.joins_groups]) and focal[1:]:
        able = [job.method.label for job in pairwise if job.method.can_join_groups]
        yield (
            f"{subject(pairwise, 'compare')} each focal group with '{reference}' in an analysis of its own. "
            f"P-values are not adjusted for the {len(focal)} comparisons."
            + "".join(f" For one test of all groups, set {label}.groups=all." for label in able[:1])
        )
    joint = [job for job in jobs if job.method.tags.groups == "all" and job.method.tags.gives_p_values]
    if joint and focal[1:]:
        yield (
            f"{subject(joint, 'test')} all {len(focal) + 1} groups at once: a flag says that some of them "
            "differ, but not which."
        )
    if (plain := [job for job in jobs if not job.method.tags.takes_covariates]) and responses.covariates:
        yield f"{subject(plain, 'ignore')} the covariates, which irtc, mimic and score_test can use."


def _method_notes(job: Job, outcome: Outcome) -> Iterator[str]:
    method, rows, data, responses = outcome.method, outcome.rows, job.data, job.responses
    for name, sound in ((name, sound) for name, sound in method.chosen.items() if sound.reason):
        chosen = joined(_setting(key, value) for key, value in sound.options.items())
        textbook = _setting(name, method.defaults[name])
        yield _credited(job, f"analysed with {chosen}, since {sound.reason}. The textbook form is {textbook}")
    for name, why in job.unanswered.items():
        yield _credited(job, f"'{name}' is left out, also of the matching score, since {why}")
    if lost := len(responses.data.group) - len(data.group):
        lacking = [text for name in data.covariates if (text := responses.covariates[name].lacking)]
        total = f", {lost:,} in all" * (len(lacking) > 1)
        yield f"{method.label} leaves out {joined(lacking)}{total}."
    if responses.score_name and method.call.target_options and method.tags.matching != "external":
        yield f"{method.label} matches people on the items, not on '{responses.score_name}'."
    own = rows[~is_procedure(rows)]
    if (data.responses == MISSING).any() and len(own):
        how = method.tags.blanks or "does not say how it treats blanks, so it got only people without any"
        used = own.drop_duplicates("target").set_index("target")["n"]
        if data.booklet is None or used.min() == len(data.group):
            yield f"{method.label} {how}. {_losses(len(data.group) - used, data, bool(lost))}"
        else:
            yield f"{method.label} {how}. {_losses_in_booklets(used, data)}".rstrip()
    if outcome.ended:
        yield _purification(outcome)
    if not (outcome.procedure.get("ended") == "no anchors" and "rule" in outcome.procedure):  # said already
        yield from _failures(method.label, rows)
    yield from (_credited(job, remark) for remark in model_notes(job, outcome))
    yield from _sampling(outcome)
    yield from (_credited(job, remark) for remark in _remarks(outcome)[1])
    for warning in filter(None, rows["warning"].unique()):
        if not (outcome.ended and PURIFICATION in warning) and "anchor selection" not in warning:
            yield f"{method.label} warned: {warning}"


def _failures(label: str, rows: pd.DataFrame) -> Iterator[str]:
    """For each reason: the targets without any result, and those that lack only some statistics."""
    has_some = rows["target"].isin(rows.loc[rows["converged"], "target"]) & ~is_procedure(rows)
    rows = rows.assign(has_some=has_some)
    for (message, is_partial), failed in rows[~rows["converged"]].groupby(
        ["message", "has_some"], sort=False
    ):
        targets = [target for target in failed.loc[~is_procedure(failed), "target"].unique() if target]
        what = f"lacks {quoted(list(failed['statistic'].unique()))}" if is_partial else "has no result"
        yield f"{label} {what}{f' for {quoted(targets)}' * bool(targets)}: {message}."


def _setting(name: str, value: object) -> str:
    return f"`{name}: {written(sorted(value) if isinstance(value, frozenset) else value)}`"


def _credited(job: Job, remark: str) -> str:
    return f"{job.method.label}: {remark.removesuffix('.')}."


def _remarks(outcome: Outcome) -> tuple[list[Doubt], list[str]]:
    """What the method says itself: the doubts that some flag depends on, and the rest."""
    caution = outcome.method.tags.caution
    cautions = [caution if isinstance(caution, Doubt) else Doubt(caution)] * bool(caution)
    remarks = [*cautions, *(note for note in outcome.description.notes if not _is_met(note, outcome))]
    doubts = bearing([remark for remark in remarks if isinstance(remark, Doubt)], outcome.rows)
    return doubts, [remark for remark in remarks if remark not in doubts]


def _is_met(note: str, outcome: Outcome) -> bool:
    """Whether it only doubts statistics that a sound option has overruled."""
    doubted = set(note.statistics) if isinstance(note, Doubt) else set()
    return bool(doubted) and doubted <= set(outcome.method.overruled)


def _sampling(outcome: Outcome) -> Iterator[str]:
    """How the draws went; with several fits, at worst."""
    told = [json.loads(extras) for extras in outcome.rows["extras"].dropna().unique() if extras]
    keys = "r_hat", "effective_draws", "failed_refits", "redrawn"
    r_hat, effective, failed, redrawn = ([own[key] for own in told if key in own] for key in keys)
    if r_hat and effective:
        yield (
            f"{outcome.method.label} drew from the posterior by MCMC. Over all parameters, the largest R-hat "
            f"is {max(r_hat):.3f} and the smallest effective sample size is {min(effective):,.0f}."
        )
    if failed:
        refits = count(int(max(failed)), "refit") if max(failed) else "no refit"
        yield f"{outcome.method.label} drew by the bootstrap, in which {refits} failed."
    if redrawn:
        yield (
            f"{outcome.method.label} replaced {count(int(max(redrawn)), 'draw')} of the parameters that had "
            "thresholds out of order or an impossible distribution."
        )


def _purification(outcome: Outcome) -> str:
    data, rows = outcome.data, outcome.rows
    steps = int(rows.loc[rows["statistic"] == PURIFICATION, "estimate"].iloc[0])
    left_out = ", ".join(name for j, name in enumerate(data.item_names) if j not in data.anchors)
    if outcome.ended == "settled" and not left_out:
        return f"{outcome.method.label}: purification ended with every item in the matching."
    is_on_theta = outcome.method.tags.matching == "theta"
    fate = "scored by each group's own parameters" if is_on_theta else "left out of the matching"
    return (
        f"{outcome.method.label}: purification {_ENDINGS[outcome.ended].format(steps=count(steps, 'step'))}, "
        f"with {left_out or 'no item'} {fate}."
    )


def _losses_in_booklets(used: "pd.Series[int]", data: ResponseData) -> str:
    """People who were never given an item are no loss to it."""
    answered = pd.Series((data.responses != MISSING).sum(axis=0), data.item_names)
    lost = (answered - used).dropna().clip(lower=0).astype(int)
    ends = " to ".join(dict.fromkeys(f"{end:,}" for end in (lost.min(), lost.max())))
    return f"Of those who answered an item, that left out {ends if lost.any() else 'nobody'}." * bool(
        len(lost)
    )


def _losses(lost: "pd.Series[int]", data: ResponseData, is_further: bool) -> str:
    """`is_further` says that blank covariates have cost it some people already."""
    everyone = "the other " * is_further + people(len(data.group))
    if lost.nunique() == 1:
        return (
            f"That left out {lost.iloc[0]:,} of {everyone}."
            if lost.any()
            else f"Nobody {'else ' * is_further}was left out."
        )
    single = lost.index.isin(data.item_names)
    ends = dict.fromkeys(f"{end:,}" for end in (lost[single].min(), lost[single].max()))
    parts = [f"{' to '.join(ends)} for an item"] * bool(single.any())
    parts += [f"{size:,} for '{target}'" for target, size in lost[~single].items()]
    return f"Of {everyone}, that left out {', '.join(parts)}."
