"""The Python twin of each command."""

from simstudy.api.reading import load, paired_differences, replay, size_adjusted_power, status
from simstudy.api.shards import array, merge
from simstudy.api.studies import catalogue, new, run, unlock
from simstudy.api.writing import compare, export, report, tables

__all__ = [
    "array",
    "catalogue",
    "compare",
    "export",
    "load",
    "merge",
    "new",
    "paired_differences",
    "replay",
    "report",
    "run",
    "size_adjusted_power",
    "status",
    "tables",
    "unlock",
]
