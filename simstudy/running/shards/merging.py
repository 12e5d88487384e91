"""Merging shards into the folder that one run would have left. The shards are only read."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from simstudy.errors import InputError, RunStopped
from simstudy.manifest import Launch, Manifest, Plan
from simstudy.plugins.registry import COPIES
from simstudy.running import provenance
from simstudy.running.display import Display
from simstudy.running.runner import holding, stored_manifests, summarised, with_parts
from simstudy.running.shards.ageing import Plugins, edits, outdated
from simstudy.running.shards.gathering import Found, Gathered, expanded, shards_in
from simstudy.running.shards.matching import differences, identity
from simstudy.storage import files
from simstudy.storage.folder import (
    MANIFEST,
    adopt,
    folder_of,
    merging_advice,
    readable_manifest,
    write_manifest,
)
from simstudy.storage.joining import copy_chunks
from simstudy.storage.store import RowStore, stores_of
from simstudy.storage.written import Written, next_history
from simstudy.study.expanding import PRESENTATION
from simstudy.study.loading import Loader
from simstudy.summary.results import SUMMARY, Results
from simstudy.summary.tally import Metrics
from simstudy.wording import count, numbered, some


def merge_shards(out: Path, given: Iterable[str | Path], plugins: Plugins, display: Display) -> Results:
    """Nothing is written unless the shards hold every row."""
    try:
        gathered, remarks = _gathered(out, expanded(given), plugins)
        shards, whole = gathered.shards, replace(gathered.manifest, launches=[], shard=None)
        inputs = [_inputs(shards, plan) for plan in whole.plans]
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}. Nothing was merged") from error
    manifests = with_parts(out, whole)
    with holding(manifests, display.say):
        earlier, stores = stored_manifests(manifests), stores_of(out, whole)
        display.say(f"{whole.name}: merging {count(gathered.of, 'shard')} into {out}.")
        for remark in (*remarks, *_remarks(gathered), *edits(shards[0], plugins)):
            display.say(remark)
        for path, manifest in manifests.items():
            _adopt(path, earlier[path], manifest, display)
            manifest.launches = _launches(manifest.launches, shards)
            write_manifest(path, manifest)
        for store, (contents, spoilt) in zip(stores, inputs, strict=True):
            if contents:
                Written(store.folder, manifests[store.folder], display.say).write(contents)
            if spoilt:
                display.say(f"Warning: {spoilt}, so `replay` may need the study's own files.")
        _copy_rows(gathered, stores, display)
        # Under other versions the same code can have another fingerprint, so its files must vouch for it.
        elsewhere = provenance.versions() not in (launch.versions for launch in whole.launches)
        metrics = [
            _metrics(store, whole, plugins, elsewhere, spoilt)
            for store, (_, spoilt) in zip(stores, inputs, strict=True)
        ]
        about = summarised(out, whole, stores, metrics, display)
    computed = sum(
        p.most * len({a.fingerprint for a in p.analyses_of(c)}) for p in whole.plans for c in p.conditions
    )
    if about.needed < computed and not gathered.absent:
        display.say(
            f"The precision target was met with {100 * about.needed / computed:.0f}% of what the shards "
            "computed. The other rows are kept, and are used if you lower `mcse`."
        )
    return Results(out, finished=(whole, stores, about))


def _gathered(out: Path, paths: list[Path], plugins: Plugins) -> tuple[Gathered, list[str]]:
    """The shards, if they can be merged into `out`; and remarks."""
    if not paths:
        raise InputError(
            f"name the folder for the results first, and then the shards. Only {out} was given."
            + merging_advice(out)
        )
    _check_apart(out, paths)
    shards, remarks = shards_in(paths)
    if not shards:
        raise InputError(
            " ".join(["found no shard to merge.", *remarks, "Name their folders, or the one that holds them"])
        )
    _check_apart(out, [one.folder for one in shards])  # which may be links to somewhere else
    if old := outdated(shards, plugins):
        raise InputError(f"the study has changed since these shards ran, so nothing was merged.\n{old}")
    gathered = Gathered(shards)
    _check_target(out, with_parts(out, replace(gathered.manifest, shard=None)))
    if not gathered.complete:
        whose = f"the {count(gathered.of, 'shard')} of {gathered.manifest.name}"
        headline = f"{whose} are not all done, so nothing was merged."
        raise InputError("\n".join([headline, *remarks, gathered.lacking()]))
    return gathered, remarks


def _adopt(folder: Path, old: Manifest | None, new: Manifest, display: Display) -> None:
    """The shards' study may be smaller than the one that the folder has."""
    summary = next_history(folder) / SUMMARY
    adopt(folder, old, new, display.say)
    if old and identity(old) != identity(new):
        display.say(
            f"{folder} held another version of this study, and now holds that of the shards: "
            f"{differences(new, old)}. "
            + f"The earlier summary is {summary}. " * summary.exists()
            + "The earlier rows are kept, and are used again if you run that version in this folder."
        )


def _check_apart(out: Path, inputs: Iterable[Path]) -> None:
    for path in filter(Path.exists, inputs):
        inside, around = _within(out, path), _within(path, out)
        if inside or around:
            relation = "is also" if inside and around else "lies inside" if inside else "holds"
            raise InputError(
                f"the folder for the merged results, {out}, {relation} the input {path}, and merge never "
                "writes to its inputs. Name a new folder first, and then the shards"
            )


def _within(path: Path, folder: Path) -> bool:
    """By the files themselves, since links and file systems that ignore case give one folder many names."""
    path = path.resolve()
    return folder.exists() and any(one.exists() and one.samefile(folder) for one in (path, *path.parents))


def _check_target(out: Path, manifests: dict[Path, Manifest]) -> None:
    """It may hold an earlier run or merge of this study, if that has some of the same data sets."""
    advice = "Name a new folder first, and then the shards"
    try:
        earlier = stored_manifests(manifests)
    except InputError as error:
        raise InputError(f"{str(error).rpartition('. ')[0]}. {advice}") from None
    for path in out.resolve().parents:
        if (around := readable_manifest(path)) and around.shard:
            raise InputError(f"{out} lies inside {path}, which holds {around.shard}. {advice}")
    for path, old in earlier.items():
        if old and old.shard:
            raise InputError(f"{path} holds {old.shard}, so it cannot take the merged results. {advice}")
    if (old := earlier[out]) and old.name != manifests[out].name:
        raise InputError(f"{out} holds another study, {old.name}. {advice}")
    if old and not _data(old) & _data(manifests[out]):
        raise InputError(f"{out} holds {old.name} with another seed, design or generator. {advice}")


def _data(manifest: Manifest) -> set[str]:
    return {condition.fingerprint for plan in manifest.plans for condition in plan.conditions}


def _remarks(gathered: Gathered) -> Iterator[str]:
    shards = gathered.shards
    if gathered.absent:
        yield f"Missing but not needed, since the others hold every row: {numbered(gathered.absent)}."
    for path in (path for store in gathered.stores for path in store.damaged):
        yield f"{path} is damaged, but not needed."
    shown = [
        [[p.config.get(k) for k in ("title", *PRESENTATION)] for p in one.manifest.plans] for one in shards
    ]
    if any(own != shown[0] for own in shown):
        yield f"The shards' titles, tables or published numbers differ. Those of {shards[0].folder} are used."
    if mixed := provenance.mixed_versions(launch for one in shards for launch in one.manifest.launches):
        yield (
            f"The shards were computed with different versions ({mixed}), so their rows may not "
            f"be exactly those of one run. {MANIFEST} and the report list the versions."
        )


def _launches(earlier: list[Launch], shards: list[Found]) -> list[Launch]:
    """Each once, however often a shard is given or merged. Two shards' launches can look the same."""
    launches = list(earlier)
    distinct = {(one.shard.number, repr(new)): new for one in shards for new in one.manifest.launches}
    known = Counter(map(repr, earlier))
    for (_, text), launch in distinct.items():
        known[text] -= 1
        if known[text] < 0:
            launches.append(launch)
    return sorted(launches, key=lambda launch: launch.started)


def _inputs(shards: list[Found], plan: Plan) -> tuple[dict[str, bytes], str]:
    """Each comes from the first shard that has it as it was written. The text names any that none has."""
    intact: dict[str, bytes] = {}
    others: dict[str, bytes] = {}
    expected: set[str] = set()
    for folder in (folder_of(one.folder, one.manifest, plan) for one in shards):
        recorded = Written(folder).checksums
        expected |= {name for name in recorded if name.startswith(f"{COPIES}/")}
        for path in sorted(filter(Path.is_file, (folder / COPIES).rglob("*"))):
            if (name := path.relative_to(folder).as_posix()) not in intact:
                content = files.read(path)
                (intact if files.checksum(content) == recorded.get(name) else others).setdefault(
                    name, content
                )
    spoilt = sorted((expected or others.keys()) - intact.keys())
    return others | intact, f"every shard's copy of {some(spoilt)} is edited or gone" * bool(spoilt)


def _copy_rows(gathered: Gathered, stores: list[RowStore], display: Display) -> None:
    done, total = 0, sum(len(store.plan.conditions) for store in stores)
    with display.progress(gathered.manifest.name, 0) as update:
        for source, store in zip(gathered.stores, stores, strict=True):
            store.set_damaged_aside(display.say, "taken from the shards")
            for condition in store.plan.conditions:
                methods = {analysis.fingerprint for analysis in store.plan.analyses_of(condition)}
                copy_chunks(source.chunks(condition.fingerprint), methods, store)
                done += 1
                update(done, total, 1)


def _metrics(store: RowStore, manifest: Manifest, plugins: Plugins, elsewhere: bool, spoilt: str) -> Metrics:
    """The study's own: from the copies of its files, or else from where it was run, if they are unchanged."""
    plan, causes = store.plan, []
    if not plan.metrics:
        return {}
    config = {key: value for key, value in plan.config.items() if key not in PRESENTATION}
    for folders, trusted in (
        ([store.folder / COPIES], elsewhere and not spoilt),
        ([*map(Path, manifest.folders)], False),
    ):
        try:
            part = Loader(plugins, plan.files).part(plan.name, config, folders, set(plan.overridden))
        except InputError as error:
            causes.append(str(error))
            continue
        if trusted or part.plan.metrics == plan.metrics:
            return part.metrics
        causes.append("their code has changed")
    cause = f"{spoilt}, and the original is changed or gone too" if spoilt else causes[0]
    raise RunStopped(
        f"the study's own metrics cannot be loaded: {cause.rstrip('.')}. Every row is merged, and only the "
        "summary is missing. Running the study in that folder writes it too. (Functions from a notebook go "
        "to simstudy.merge as `plugins`.)"
    )
