"""Damages valid files of every form, and reads them with random options.

Each must give a result or an `InputError`: no other exception, no numerical warning, no crash and no hang.
A case that fails is saved with its options. It needs the extra ``dev``.

    python tools/fuzz_readers.py --seconds 1800 --seed 1
    python tools/fuzz_readers.py --replay fuzz_failures/1-204
"""

import argparse
import gzip
import io
import json
import multiprocessing
import random
import re
import shutil
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from dif.files.forms import Sample, forms_of, read, written, zipped

from simstudy import InputError

MOST_MEMORY = 4 << 30  # bytes of address space; no case is larger than a megabyte
TOKENS = [
    *(text.encode() for text in ',;\t| \n\r"\\.*-_#=:09AaZé²٣İß\ufeff\xa0\u2028\x1c'),
    *(
        b"",
        b"\0",
        b"\xff",
        b"\xff\xfe",
        b"\xff\xff\xff\x7f",
        b'""',
        b"\n\n",
        b"  ",
        b"NA",
        b"#REF!",
        b"-1",
        b"21",
    ),
    *(b"1e999", b"nan", b"inf", b"1.5", b"1,5", b"9" * 30, b"1" * 5000, b"1.1E+19", b"3 - Often", b"Never"),
    *(b"sex", b"q_1", b"id", b"item", b"test", b"key", b"column1", b"2024-01-01", b'{"ImportId":'),
]
NAMES = [
    *(
        "sex",
        "id",
        "item",
        "resp",
        "q",
        "q_1",
        "q_2",
        "q_1:q_3",
        "q_2,q_4",
        "q_1-2",
        "q_99",
        "q_3-1",
        "Finished",
    ),
    *(
        "column1",
        "column2",
        "column3",
        "column1_5",
        "column1_1:column1_4",
        "column3_1",
        "",
        ",",
        ":",
        '"',
        "q_1\n",
    ),
]
CODES = ["9", "0", "1", "-1", "A", ".", "NA", "0,1", "Never", "", "1e999"]
OPTIONS = {
    **dict.fromkeys(("items", "anchors", "drop", "reverse", "covariates", "categorical"), NAMES),
    **dict.fromkeys(("group", "weights", "clusters", "booklets", "matching_score"), (*NAMES, None)),
    **dict.fromkeys(("missing", "wrong"), CODES),
    **dict.fromkeys(("focal", "reference"), ("girl", "boy", "g", "1", "girl,boy", None)),
    **dict.fromkeys(("ordered", "nominal", "prefers_binary", "at_once", "could_match"), (True, False)),
    "long": [
        "id,item,resp",
        "item,id,resp",
        "id,resp,item",
        "id,sex,resp",
        "sex,q_1,q_2",
        "id,id,id",
        "id",
        None,
    ],
    "levels": [
        "Never,Rarely",
        "Never,Rarely,Sometimes,Often",
        "0,1",
        "1,0",
        "a,b,c,d",
        "Never",
        "x,x",
        "",
        None,
    ],
    "key": ["1", "A", "ABCDAB", "A,B,C,D,A,B", "q_1=A", "q=1", "=", "", "key", "key", None],
    "sheet": ["a", "b", "x.csv", "y.sav", "y.sav/a", "Sheet1", ""],
    "encoding": [
        "latin-1",
        "utf-16",
        "utf_8_sig",
        "cp932",
        "ascii",
        "hex",
        "idna",
        "unicode_escape",
        "no",
        "",
    ],
}
KEYS = [b"A\nB\nC\nD\nA\nB\n", b'"","key"\n"1","A"\n"2","B"\n', b"item,key\nq_1,A\nq_2,1\n", b"ABCDAB\n"]


def damaged(content, rng):
    """With one change: to a few bytes, to a word wherever it stands, or to the lines."""
    start = rng.randrange(1 + min(len(content), rng.choice([60, 400, len(content), len(content)])))
    lines, words = content.split(b"\n"), re.findall(rb"\w+|\W", content[:2000]) or [b""]
    k, token = rng.randrange(len(lines)), rng.choice(TOKENS)
    changes = [
        lambda: content[:start] + token + content[start + rng.choice([0, 1, len(token), 20]) :],
        lambda: content[:start] + rng.randbytes(1) + content[start + 1 :],
        lambda: content[:start],
        lambda: content.replace(rng.choice(words), token[:40], rng.choice([1, 3, -1])),
        lambda: b"\n".join(lines[:k] + lines[k + rng.choice([1, 5]) :]),
        lambda: b"\n".join(lines[:k] + [rng.choice(lines)] * rng.choice([1, 30]) + lines[k:]),
        lambda: b"\n".join(lines[rng.randrange(2) : rng.randrange(1, 6)]),
        lambda: b"\n".join(line[: start % 30] + token[:40] + line[start % 30 :] for line in lines),
    ]
    return rng.choice(changes if content.isascii() else changes[:4])()


def damaged_inside(content, rng):
    """A checksum would stop most damage to a packed file, so it is mostly done to what that holds."""
    if rng.random() < 0.8 and content.startswith(b"\x1f\x8b"):
        return gzip.compress(damaged(gzip.decompress(content), rng))
    if rng.random() < 0.8 and content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([name for name in members if "sheet" in name] or list(members))
        return zipped(members | {name: damaged(members[name], rng)})
    for _ in range(rng.choice([1, 1, 2, 4])):
        content = damaged(content, rng)
    return content


def valid_files(seed, folder):
    """Each form's name, content and options. A DataFrame is kept as the CSV that it is made from."""
    files = []
    for top in (1, 3):
        sample = Sample.drawn(seed, people=30, top=top)
        for form in forms_of(sample):
            source, options = written(form, sample, folder)
            if "key" in options and Path(options["key"]).is_file():
                options = options | {"key": "key"}
            is_frame = isinstance(source, pd.DataFrame)
            content = source.to_csv(index=False).encode() if is_frame else source.read_bytes()
            files.append((form, content, options | {"as_frame": is_frame}))
    return files


def write_case(folder, files, rng):
    form, content, options = rng.choice(files)
    names = rng.sample(list(OPTIONS), rng.choice([0, 0, 1, 1, 2, 4]))
    options = options | {name: rng.choice(OPTIONS[name]) for name in names}
    key = rng.choice(KEYS)
    (folder / "responses").write_bytes(damaged_inside(content, rng) if rng.random() < 0.8 else content)
    (folder / "key").write_bytes(damaged(key, rng) if rng.random() < 0.7 else key)
    (folder / "options.json").write_text(json.dumps(options))
    return form


def read_case(folder):
    options, source = json.loads((folder / "options.json").read_text()), folder / "responses"
    if options.get("key") == "key":
        options["key"] = str(folder / "key")
    if options.pop("as_frame"):
        try:
            with warnings.catch_warnings(action="ignore"):
                source = pd.read_csv(source)
        except (ValueError, OverflowError):
            pass
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        return read(source, **options)


def serve(connection, folder):
    """Runs in a process of its own, so that a crash or a hang can be seen."""
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    connection.send("ready")
    while connection.recv():
        try:
            read_case(folder)
            connection.send(("read", ""))
        except InputError as error:
            connection.send(("out of memory" if "memory" in str(error) else "refused", str(error)))
        except BaseException as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            name = f"{type(error).__name__} in {Path(place.filename).name}:{place.lineno}"
            connection.send((name, traceback.format_exc()))


class Worker:
    def __init__(self, folder):
        self.connection, theirs = multiprocessing.Pipe()
        self.process = multiprocessing.Process(target=serve, args=(theirs, folder), daemon=True)
        self.process.start()
        theirs.close()
        self.connection.recv()

    def outcome(self, seconds):
        self.connection.send(True)
        try:
            if self.connection.poll(seconds):
                return self.connection.recv()
            outcome = "hang"
        except (EOFError, ConnectionError):
            outcome = "crash"
        self.stop()
        return outcome, ""

    def stop(self):
        self.process.kill()
        self.process.join()


def fuzz(seconds, seed, timeout, out):
    """Counts the outcomes. Of each kind of failure, the first three cases are saved."""
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        files, folder = valid_files(seed, Path(scratch)), Path(scratch, "case")
        folder.mkdir()
        worker, end = Worker(folder), time.monotonic() + seconds
        while time.monotonic() < end:
            case = f"{seed}-{outcomes.total()}"
            form = write_case(folder, files, random.Random(case))
            outcome, details = worker.outcome(timeout)
            if not worker.process.is_alive():
                outcome, worker = f"{outcome} on {form}", Worker(folder)
            outcomes[outcome] += 1
            if outcome not in ("read", "refused") and outcomes[outcome] <= 3:
                shutil.copytree(folder, out / case, dirs_exist_ok=True)
                (out / case / "failure.txt").write_text(f"{form}: {outcome}\n{details}", encoding="utf-8")
                print(f"{out / case}: {form}: {outcome}", flush=True)
        worker.stop()
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60, help="how long to go on")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--timeout", type=float, default=20, help="the seconds after which a case is a hang")
    parser.add_argument("--out", type=Path, default=Path("fuzz_failures"), help="where failing cases go")
    parser.add_argument("--replay", type=Path, help="read one saved case, in this process")
    given = parser.parse_args()
    if given.replay:
        print(*read_case(given.replay).notes, sep="\n")
        return 0
    outcomes = fuzz(given.seconds, given.seed, given.timeout, given.out)
    for outcome, times in outcomes.most_common():
        print(f"{times:9,} {outcome}")
    return int(bool(outcomes.keys() - {"read", "refused"}))


if __name__ == "__main__":
    sys.exit(main())
