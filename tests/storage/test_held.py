"""A file that another program holds is waited for, then named, and nothing is lost or left behind."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import assert_same_results, chunks, run, snapshot

import simstudy
from simstudy import commands
from simstudy.cli import main
from simstudy.storage import files, held
from simstudy.storage.written import RECORD, Written, table_stem

SMALL = {"design": {"shift": [0, 0.5]}, "replications": 4, "methods": ["coin"]}
ADVICE = "the file is open in another program"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(held, "PATIENCE", 0.03)
    monkeypatch.setattr(commands, "report", lambda results: None)


@contextmanager
def holding(path):
    """On Windows it is enough to open a file. Elsewhere, its refusals are imitated."""

    def refusing(function):
        def call(*paths, **options):
            if Path(path).absolute() in (Path(one).absolute() for one in paths):
                raise OSError(errno.EBUSY, os.strerror(errno.EBUSY), str(paths[0]))
            return function(*paths, **options)

        return call

    with Path(path).open("rb"), pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink") * (os.name != "nt"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield


def state(folder):
    return snapshot(folder), set(folder.rglob("*"))


@pytest.mark.parametrize("change", ["write", "remove", "move"])
def test_a_file_that_is_let_go_in_time_is_no_obstacle(tmp_path, monkeypatch, change):
    path, pauses = tmp_path / "a", []
    path.write_bytes(b"old")
    hold = holding(path)
    hold.__enter__()

    def pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 2:
            hold.__exit__(None, None, None)

    monkeypatch.setattr(held.time, "sleep", pause)
    act, expected = {
        "write": (lambda: files.write(path, "new"), {Path("a"): b"new"}),
        "remove": (lambda: files.remove(path), {}),
        "move": (lambda: files.move_aside(path, tmp_path / "b"), {Path("b/a"): b"old"}),
    }[change]
    act()
    assert len(pauses) == 2
    assert snapshot(tmp_path) == expected


@pytest.mark.parametrize("name", ["first", "edited", "stale", "last", RECORD])
def test_whichever_file_of_a_set_is_held_nothing_changes_and_the_next_try_works(tmp_path, name):
    said, new = [], dict.fromkeys(["first", "more/added", "edited", "last"], "new")
    Written(tmp_path).write(dict.fromkeys(["first", "edited", "stale", "last"], "old"))
    (tmp_path / "edited").write_bytes(b"mine")
    before = state(tmp_path)
    with holding(tmp_path / name), pytest.raises(PermissionError, match=ADVICE) as refusal:
        Written(tmp_path, say=said.append).write(new, stale=["stale"])
    assert refusal.value.filename == str(tmp_path / name)
    assert (state(tmp_path), said) == (before, [])
    Written(tmp_path, say=said.append).write(new, stale=["stale"])
    found = snapshot(tmp_path)
    del found[Path(RECORD)]
    assert found == {Path(name): b"new" for name in new} | {Path("history/1/edited"): b"mine"}


def test_a_record_that_cannot_be_read_does_not_make_our_files_edited(tmp_path, monkeypatch):
    def busy(path):
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))

    Written(tmp_path).write({"a": "old"})
    monkeypatch.setattr(Path, "read_bytes", busy)
    with pytest.raises(PermissionError, match=rf"{ADVICE}.*{RECORD}"):
        Written(tmp_path).write({"a": "new"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("tables out --format md --format csv", "out/tables/power.csv"),
        ("export out export --brief", "export/tables/power.csv"),
        ("analyze data.csv --group g --focal F --method delta_plot --out a.csv --report b.html", "b.html"),
    ],
)
def test_a_command_names_the_held_file_and_changes_nothing(tmp_path, monkeypatch, line, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("simstudy.dif.analysis.report.report", lambda results: "<title>")
    simstudy.export(run(tmp_path, "earlier", seed=2, **SMALL), "export", brief=True)
    Written(run(tmp_path, **SMALL)).write({"tables/power.md": "earlier", "tables/power.csv": "earlier"})
    rng = np.random.default_rng(1)
    answers = (rng.normal(size=(200, 1)) > rng.logistic(size=(200, 6))).astype(int)
    pd.DataFrame(answers).add_prefix("q").assign(g=["R", "F"] * 100).to_csv("data.csv", index=False)
    for mine in ("a.csv", "b.html"):
        Path(mine).write_bytes(b"mine")
    before = state(tmp_path)
    with holding(name):
        done = CliRunner().invoke(main, line.split())
    assert done.exit_code == 2
    assert f"Error: {Path(name)}: {ADVICE}" in done.stderr
    assert ("q5" in done.stdout) == line.startswith("analyze")
    assert state(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tables/power.md", "summary.parquet", "summary.json", "simstudy.json"])
def test_a_changed_study_names_the_held_file_and_then_goes_on(tmp_path, name):
    out, more = run(tmp_path, **SMALL), SMALL | {"replications": 6}
    simstudy.tables(out, "md")
    tables = snapshot(out, "tables/*")
    with holding(out / name), pytest.raises(simstudy.RunStopped, match=f"{Path(name).name}: {ADVICE}"):
        run(tmp_path, **more)
    assert_same_results(run(tmp_path, **more), run(tmp_path, "fresh", **more))
    assert snapshot(out / "history/1", "tables/*") == tables
    assert not [*out.rglob("*.tmp"), *out.glob("damaged")]


def test_a_held_summary_costs_no_rows(tmp_path, capsys):
    out = run(tmp_path, **SMALL)
    chunks(out)[0].unlink()
    with holding(out / "summary.parquet"), pytest.raises(simstudy.RunStopped, match=ADVICE):
        run(tmp_path, **SMALL)
    assert_same_results(run(tmp_path, **SMALL), run(tmp_path, "fresh", **SMALL))
    assert "Nothing to compute" in capsys.readouterr().err
    assert not [*out.rglob("*.tmp"), *out.glob("damaged")]


def test_results_in_memory_hold_no_file(tmp_path):
    out = run(tmp_path, **SMALL)
    kept = [simstudy.load(out), simstudy.load(out, rows=True), simstudy.tables(out, "md")]
    out.rename(tmp_path / "moved")  # Windows would refuse
    assert all(map(len, kept))


def test_hidden_files_of_an_ended_process_go_with_the_next_write(tmp_path):
    ended = subprocess.run([sys.executable, "-Sc", "import os; print(os.getpid())"], capture_output=True)
    kept = {f".a.{os.getppid()}.tmp", f".mine.{int(ended.stdout)}.tmp"}
    for name in (f".a.{int(ended.stdout)}.tmp", *kept):
        (tmp_path / name).touch()
    Written(tmp_path).write({"a": "new"})
    assert {path.name for path in tmp_path.iterdir()} == {"a", RECORD, *kept}


@pytest.mark.parametrize("content", ["old", "new"])
def test_a_file_whose_name_changes_only_in_case_is_written(tmp_path, content):
    Written(tmp_path).write({"Power.md": "old"})
    Written(tmp_path).write({"power.md": content}, stale=["Power.md"])
    assert {path.name for path in tmp_path.iterdir()} == {"power.md", RECORD}
    assert (tmp_path / "power.md").read_bytes() == content.encode()


def test_a_tables_files_have_names_that_windows_allows():
    names = {"con": "con_", "AUX.1": "AUX_.1", "com1": "com1_", "a: b*?": "a_b_", "control": "control"}
    assert {name: table_stem(name) for name in names} == names


def test_a_path_that_is_too_long_is_explained(tmp_path, monkeypatch):
    def refuse(path, *arguments):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))

    monkeypatch.setattr(files, "_LONGEST_PATH", len(str(tmp_path)))
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(OSError, match="too long for Windows") as refusal:
        files.write(tmp_path / "a", "new")
    assert refusal.value.filename == str(tmp_path / "a")
