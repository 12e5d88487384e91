"""A copy of a run's results without its rows: small enough to commit, or to send with a paper."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.errors import InputError
from simstudy.plugins.registry import COPIES
from simstudy.storage import files
from simstudy.storage.folder import MANIFEST, folder_of, is_vacant, readable_manifest, write_manifest
from simstudy.storage.written import RECORD, Written
from simstudy.summary.evidence import Evidence
from simstudy.summary.results import NOTES, SUMMARY, Results, saved
from simstudy.summary.rows import replication_rows


def export(results: Results, target: Path, finish: Callable[[Results], None] | None = None) -> None:
    """The export is made whole in a hidden folder, with what `finish` adds, before it replaces any file."""
    if results.manifest.exported or not saved(results.folder, results.stores):
        raise InputError(f"{results.folder} is not a finished run. Run its study to the end first")
    earlier = readable_manifest(target)
    written = Written(target, earlier)
    if not (earlier.exported if earlier else is_vacant(target) or MANIFEST in written.checksums):
        raise InputError(f"{target} holds something else. Export to a new folder, or over an earlier export")
    with files.making(target):
        with _draft(results.folder, target) as draft:
            _copy(results, draft)
            if finish:
                finish(Results(draft))
            paths = [path for path in sorted(draft.rglob("*")) if path.is_file() and path.name != RECORD]
            contents = {path.relative_to(draft).as_posix(): files.read(path) for path in paths}
        # The manifest comes first, so that an export that is killed halfway is still known for one.
        written.write({MANIFEST: contents[MANIFEST]} | contents, stale=written.checksums)


@contextmanager
def _draft(run: Path, target: Path) -> Iterator[Path]:
    """A folder that is gone afterwards. Errors name the folders that the user knows."""
    draft = Path(tempfile.mkdtemp(prefix=".export.", suffix=".tmp", dir=target))
    try:
        yield draft
    except InputError as error:
        raise InputError(str(error).replace(str(draft), str(run))) from None
    except OSError as error:
        if error.filename:
            error.filename = str(error.filename).replace(str(draft), str(target))
        vars(error).pop("results", None)
        raise
    finally:
        files.remove_tree(draft)


def _copy(results: Results, target: Path) -> None:
    """The manifest, summary and inputs, what a report needs of the rows, and a sample of them."""
    manifest = results.manifest
    write_manifest(target, replace(manifest, folders=[], exported=True))
    for name in (SUMMARY, NOTES):
        files.write(target / name, files.read(results.folder / name))
    for plan in manifest.plans:
        inputs = folder_of(results.folder, manifest, plan) / COPIES
        for source in filter(Path.is_file, inputs.rglob("*")):
            place = COPIES / source.relative_to(inputs)
            # A paper's parts usually share their files, which are then kept once.
            content, shared = files.read(source), target / place
            differs = shared.exists() and files.read(shared) != content
            files.write(target / plan.name / place if differs else shared, content)
    Evidence(results).save(target)
    first = [plan.conditions[0].id for plan in manifest.plans]
    sample = replication_rows(results, {"condition": first, "replication": 1})
    with files.replacing(target / "sample.parquet") as file:
        pq.write_table(pa.Table.from_pandas(sample, preserve_index=False), file)
