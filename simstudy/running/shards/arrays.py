"""Setting up a job array: a folder with its script, in which the logs and the shards will gather."""

import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from simstudy import shell
from simstudy.errors import InputError
from simstudy.manifest import Shard
from simstudy.running.allocation import memory_for
from simstudy.running.runner import check_runnable, manifests_of
from simstudy.running.shards import ageing, scripts
from simstudy.running.shards.dealing import cautions, shards_folder
from simstudy.running.shards.gathering import shards_in
from simstudy.running.shards.matching import differences, identity
from simstudy.running.shards.scripts import Request
from simstudy.storage.folder import MANIFEST, NUMBERED, merge_command, readable_manifest
from simstudy.storage.written import Written
from simstudy.study.loading import Study
from simstudy.wording import count, numbered, size

_MANY_FILES = 50_000
_USUAL_LARGEST_ARRAY = 1000  # with SLURM's default MaxArraySize


def write_array(
    study: Study,
    arguments: Sequence[str],
    out: Path | None,
    flags: Mapping[str, Any],
    say: Callable[[str], None],
) -> Path:
    """`flags` are fields of `Request`. Where one is ``None``, the study's `cluster` gives it."""
    cluster = study.parts[0].settings.cluster
    wanted: dict[str, Any] = {
        f.name: getattr(cluster, "jobs" if f.name == "shards" else f.name, None) for f in fields(Request)
    }
    wanted = {key: value for key, value in (*wanted.items(), *flags.items()) if value is not None}
    if "shards" not in wanted:
        raise InputError("say how many shards there should be, as in --shards 20")
    request = Request(**wanted)
    check_runnable(study, request.cores)
    folder = out.expanduser() if out else shards_folder(study.name, request.shards)
    _check_folder(folder, study, request)
    text = scripts.script(request, study.name, arguments, folder)
    script = scripts.script_in(folder, request.kind)
    (folder / scripts.LOGS).mkdir(parents=True, exist_ok=True)
    written = Written(folder)
    others = {scripts.script_in(folder, kind).name for kind in scripts.SUBMIT} & written.checksums.keys()
    shards, _ = shards_in([folder])
    first = manifests_of(study, folder, Shard(1, request.shards, list(arguments)))[folder]
    record = ageing.new_record(folder, first, shards)
    written.write({script.name: text.encode(errors="surrogateescape"), ageing.RECORD: record}, stale=others)
    if old := [one for one in shards if identity(one.manifest) != identity(first)]:
        say(
            f"Note: The shards in {folder} ({numbered({one.shard.number for one in old})}) are out of date "
            f"until their tasks run again: now {differences(first, old[0].manifest)}."
        )
    for note in dict.fromkeys(_notes(study, request)):
        say(f"Note: {note}")
    say(
        f"Wrote {script}: {count(request.shards, 'task')} of {count(request.cores, 'core')}, with their "
        f"logs in {folder / scripts.LOGS}.\n"
        "Submit it, see how far it has come, and merge when all tasks have ended:"
        f"\n    {scripts.submission(folder, request.kind)}"
        f"\n    {shell.command(['simstudy', 'status', folder])}"
        f"\n    {merge_command(study.name, folder)}"
    )
    return script


def after_shard(name: str, folder: Path, shard: Shard) -> str:
    """The other shards are taken to lie beside this one, if its folder's name has its number."""
    pattern = re.sub(rf"(?<![0-9])0*{shard.number}(?![0-9])", NUMBERED, folder.name, count=1)
    if pattern == folder.name:
        how, shards = "merge them, with every shard's folder at the end of this command", folder
    else:
        how, shards = "merge them", folder.parent if pattern == NUMBERED else folder.with_name(pattern)
    return f"This is only {shard}. When all have finished, {how}:\n    {merge_command(name, shards)}"


def _check_folder(folder: Path, study: Study, request: Request) -> None:
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder} holds a run. Choose a folder for the array alone with --out")
    for path in folder.glob(f"{NUMBERED}/{MANIFEST}"):
        old = readable_manifest(path.parent)
        if old and old.shard and (old.name, old.shard.of) != (study.name, request.shards):
            raise InputError(
                f"{path.parent} holds {old.shard} of {old.name}. Choose another folder with --out"
            )


def _notes(study: Study, request: Request) -> Iterator[str]:
    plans = [part.plan for part in study.parts]
    yield from (note for part in study.parts for note in part.notes)
    yield from cautions(plans)
    if (busy := sum(len(plan.conditions) * plan.most for plan in plans)) < request.shards:
        yield f"The study has only {count(busy, 'replication')} in all, so some shards have nothing to do."
    if (entries := 2 * sum(len(p.conditions) * min(p.most, request.shards) for p in plans)) > _MANY_FILES:
        yield (
            f"The shards will hold at least {entries:,} files and folders. If your quota is lower, take "
            "fewer shards with more cores. The merged results need far fewer."
        )
    if request.kind == "slurm" and request.shards > _USUAL_LARGEST_ARRAY:
        yield f"Unless your site has raised MaxArraySize, SLURM takes at most {_USUAL_LARGEST_ARRAY:,} tasks."
    if 0 < request.megabytes * 2**20 < memory_for(request.cores):
        yield f"A task needs about {size(memory_for(request.cores))} to keep its cores busy."
    if not request.walltime:
        yield "Without --walltime, the queue's default applies. A task that reaches it can be resumed."
    if request.kind == "pbs":
        yield "The script is for PBS Professional or OpenPBS, and is untested on a real PBS. Read it first."
    if not shutil.which(scripts.SUBMIT[request.kind]):
        yield (
            f"This machine has no `{scripts.SUBMIT[request.kind]}`. The script names this Python and this "
            "folder, so write it on the machine from which you submit."
        )
