"""Reading a long file, against the same data saved wide. Each reading has a fresh process and one thread.

`python tests/benchmarks/long_files.py ROWS [FORM...]` measures other sizes, or only some forms.
"""

import gzip
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

ITEMS = 50
FORMS = {
    "csv": "CSV",
    "shuffled": "CSV with shuffled rows",
    "r": "CSV as R writes it",
    "gzip": "gzipped CSV",
    "parquet": "Parquet",
    "shuffled_parquet": "Parquet with shuffled rows",
}


def tables(rows, shuffled):
    """Wide and long, with an ID, a group, an age and a weight for each person."""
    rng, people = np.random.default_rng(1), rows // ITEMS
    names = [f"item{j + 1}" for j in range(ITEMS)]
    logits = rng.normal(size=(people, 1)) - rng.normal(size=ITEMS)
    answers = (rng.logistic(size=logits.shape) < logits).astype(np.int8)
    about = {
        "id": pa.array([f"p{k + 1}" for k in range(people)]),
        "group": pa.array(["reference", "focal"]).take(rng.integers(2, size=people)),
        "age": pa.array(rng.integers(18, 70, people)),
        "weight": pa.array(rng.uniform(0.5, 2, people).round(3)),
    }
    order = rng.permutation(answers.size) if shuffled else np.arange(answers.size)
    long = {name: column.take(order // ITEMS) for name, column in about.items()}
    long |= {"item": pa.array(names).take(order % ITEMS), "resp": answers.ravel()[order]}
    return pa.table(about | dict(zip(names, answers.T, strict=True))), pa.table(long)


def save(table, path, form):
    if "parquet" in form:
        pyarrow.parquet.write_table(table, path)
        return
    if form == "r":
        table = table.add_column(0, "", pa.array(np.arange(1, len(table) + 1)).cast(pa.string()))
    options = pyarrow.csv.WriteOptions(quoting_style="needed" if form == "r" else "none")
    with gzip.open(path, "wb", compresslevel=1) if form == "gzip" else path.open("wb") as file:
        pyarrow.csv.write_csv(table, file, options)


def peak_bytes():
    """Linux hands `ru_maxrss` on from the parent process, so there it will not do."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def read_here(path, shape):
    """Prints the CPU seconds from file to response data, and the peak memory above that of the imports."""
    from simstudy.dif.files.responses import Reading, read_responses

    pa.set_cpu_count(1)
    own = {"long": "id,item,resp"} if shape == "long" else {}
    reading = Reading("group", "focal", None, None, f"item1:item{ITEMS}", None, None, None, None, None, **own)
    baseline, started = peak_bytes(), time.process_time()
    data = read_responses(path, reading).data
    cost = time.process_time() - started, peak_bytes() - baseline
    print(json.dumps([*cost, int(data.responses[data.group == 1].sum(axis=0) @ np.arange(ITEMS))]))


def costs(folder, rows, form, repeats):
    """(wide and long, seconds and bytes), the least of some turns."""
    paths = {shape: folder / shape for shape in ("wide", "long")}
    for path, table in zip(paths.values(), tables(rows, "shuffled" in form), strict=True):
        save(table, path, form)
    commands = [[sys.executable, __file__, "read", path, shape] for shape, path in paths.items()]
    found = np.array([[json.loads(subprocess.check_output(c)) for c in commands] for _ in range(repeats)])
    if np.ptp(found[..., 2]):
        raise SystemExit(f"the long and the wide {FORMS[form]} gave different data")
    return found[..., :2].min(axis=0)


def measure(folder, rows=5_000_000, forms=tuple(FORMS), repeats=2):
    for form in forms:
        wide, long = costs(folder, rows, form, repeats)
        yield f"{rows:,} rows of {FORMS[form]}", f"{long[0]:.2f} s, {long[1] / 1e6:.0f} MB", "-"
        yield "  time against the same data saved wide", f"{long[0] / wide[0]:.1f} times", "3"
        yield "  memory against the same data saved wide", f"{long[1] / wide[1]:.1f} times", "3"
        if form in ("csv", "shuffled"):
            growth = long / costs(folder, rows // 10, form, repeats)[1]
            yield "  time against a tenth of the rows", f"{growth[0]:.1f} times", "10"
            yield "  memory against a tenth of the rows", f"{growth[1]:.1f} times", "10"


if __name__ == "__main__":
    if sys.argv[1:2] == ["read"]:
        read_here(*sys.argv[2:])
    else:
        size = int(sys.argv[1]) if sys.argv[1:] else 5_000_000
        with tempfile.TemporaryDirectory() as scratch:
            for line in measure(Path(scratch), size, sys.argv[2:] or FORMS):
                print(*line, sep="\t", flush=True)
