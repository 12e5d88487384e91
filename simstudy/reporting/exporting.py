"""A copy of a run's results without its rows: small enough to commit, or to send with a paper."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.config.registry import COPIES
from simstudy.errors import InputError
from simstudy.storage import files
from simstudy.storage.folder import MANIFEST, folder_of, read_manifest, write_manifest
from simstudy.summary.evidence import Evidence
from simstudy.summary.results import NOTES, SUMMARY, Results, saved
from simstudy.summary.rows import replication_rows


def export(results: Results, target: Path) -> None:
    """Copy the manifest, summary and inputs, what a report needs of the rows, and a sample of them."""
    manifest = results.manifest
    if manifest.exported or not saved(results.folder, results.stores):
        raise InputError(f"{results.folder} is not a finished run. Run its study to the end first")
    occupied = target.is_file() or (target.exists() and any(target.iterdir()))
    if occupied and not ((target / MANIFEST).is_file() and read_manifest(target).exported):
        raise InputError(f"{target} holds something else. Export to a new folder, or over an earlier export")
    write_manifest(target, replace(manifest, folders=[], exported=True))
    for stale in (*target.glob("tables/*"), *target.glob("inputs/*"), *target.glob("*/inputs/*")):
        stale.unlink()
    (target / "comparison.csv").unlink(missing_ok=True)
    for name in (SUMMARY, NOTES):
        files.write(target / name, (results.folder / name).read_bytes())
    for plan in manifest.plans:
        for source in (folder_of(results.folder, manifest, plan) / COPIES).glob("*"):
            # A paper's parts usually share their files, which are then kept once.
            content, shared = source.read_bytes(), target / COPIES / source.name
            differs = shared.exists() and shared.read_bytes() != content
            files.write(target / plan.name / COPIES / source.name if differs else shared, content)
    Evidence(results).save(target)
    first = [plan.conditions[0].id for plan in manifest.plans]
    sample = replication_rows(results, {"condition": first, "replication": 1})
    with files.replacing(target / "sample.parquet") as file:
        pq.write_table(pa.Table.from_pandas(sample, preserve_index=False), file)
