"""Commands replace only what simstudy wrote, and a full disk loses nothing."""

import errno
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import PLUGIN, chunks, run, snapshot

import simstudy
from simstudy import InputError, commands
from simstudy.cli import main
from simstudy.storage.written import RECORD

SMALL = {"design": {"shift": [0, 0.5]}, "replications": 4, "methods": ["coin"]}
PUBLISHED = "table,shift,method,metric,value,replications\n1,0,coin,type1_error,0.05,1000\n"


@pytest.fixture(autouse=True)
def without_reports(monkeypatch):
    """Their figures are slow to draw."""
    monkeypatch.setattr(commands, "report", lambda results: None)


def add(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"my {name}")
    return {Path(name): f"my {name}".encode() for name in names}


def forget(folder):
    """As a folder of version 0.1.0 is."""
    (folder / RECORD).unlink()


@pytest.mark.parametrize("recorded", [True, False])
def test_a_second_export_keeps_the_users_files_and_drops_its_own_stale_ones(tmp_path, recorded):
    target = simstudy.export(run(tmp_path, **SMALL), tmp_path / "export")
    if not recorded:
        forget(target)
    mine = add(
        target,
        *("tables/edited.docx", "tables/bias.csv", "tables/drafts/power.tex", "comparison.csv"),
        *("analysis/inputs/raw.csv", "inputs/raw.csv", "from_rows/mine.parquet"),
    )
    out = run(tmp_path, **SMALL | {"design": {"shift": 0}})
    simstudy.export(out, target)
    found, fresh = snapshot(target), snapshot(simstudy.export(out, tmp_path / "fresh"))
    assert not list(target.glob("tables/power.*"))
    assert {path: found[path] for path in found if path.parts[0] != "history"} == fresh | mine
    assert (target / "history").exists() != recorded


@pytest.mark.parametrize("command", ["export", "tables", "compare", "run"])
def test_an_edited_file_is_kept_and_named(tmp_path, capsys, command):
    (tmp_path / "published.csv").write_text(PUBLISHED)
    keys = SMALL | {"published": {"file": "published.csv"}}
    out = run(tmp_path, **keys)
    act, folder, name = {
        "export": (lambda: simstudy.export(out, tmp_path / "x"), tmp_path / "x", "tables/power.tex"),
        "tables": (lambda: simstudy.tables(out, "tex"), out, "tables/power.tex"),
        "compare": (lambda: simstudy.compare(out), out, "comparison.csv"),
        "run": (lambda: run(tmp_path, **keys), out, "inputs/toy.py"),
    }[command]
    act()
    ours = (folder / name).read_bytes()
    add(folder, name)
    act()
    assert f"Moved {name} to {folder / 'history/1'}" in capsys.readouterr().err
    assert (folder / "history/1" / name).read_text(encoding="utf-8") == f"my {name}"
    assert (folder / name).read_bytes() == ours


def test_an_edited_plugin_replaces_its_copy_in_silence(tmp_path):
    run(tmp_path, **SMALL)
    out = run(tmp_path, plugin=PLUGIN + "# more\n", **SMALL)
    assert (out / "inputs/toy.py").read_text(encoding="utf-8").endswith("# more\n")
    assert not (out / "history").exists()


@pytest.mark.skipif(os.name == "nt", reason="on Windows, only administrators may make symbolic links")
def test_neither_a_link_nor_the_record_leads_to_files_elsewhere(tmp_path):
    out, mine = run(tmp_path, **SMALL), add(tmp_path, "paper/power.tex", "paper/other.tex")
    (out / "tables").mkdir()
    (out / "tables/power.tex").symlink_to(tmp_path / "paper/power.tex")
    (out / RECORD).write_text(json.dumps({"tables/../../paper/other.tex": ""}))
    simstudy.tables(out, "tex")
    assert snapshot(tmp_path, "paper/*") == mine
    assert (out / "history/1/tables/power.tex").is_symlink()


@pytest.mark.parametrize("manifest", ["mine", "", '{"format": 1, "name": "mine"}', "[1]"])
def test_someone_elses_manifest_is_refused_untouched(tmp_path, manifest):
    add(tmp_path / "out", "summary.json")
    (tmp_path / "out/simstudy.json").write_text(manifest)
    before = snapshot(tmp_path / "out")
    with pytest.raises(InputError, match="holds something else"):
        run(tmp_path, **SMALL)
    with pytest.raises(InputError, match="holds something else"):
        simstudy.export(run(tmp_path, "other", **SMALL), tmp_path / "out")
    with pytest.raises(InputError, match="not written by simstudy"):
        simstudy.load(tmp_path / "out")
    assert snapshot(tmp_path / "out") == before


@pytest.mark.slow
@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("manifest", ["kept", "deleted", "cut"])
def test_another_seed_moves_our_tables_to_history_and_nothing_else(tmp_path, capsys, manifest, recorded):
    out = run(tmp_path, **SMALL)
    simstudy.tables(out, "md")
    tables, summary = snapshot(out, "tables/*"), (out / "summary.parquet").read_bytes()
    stray = chunks(out)[0].with_name("mine.parquet").relative_to(out)
    mine = add(out, "tables/edited.docx", ".notes.tmp", ".notes.1.tmp", stray)
    if not recorded:
        forget(out)
    if manifest == "deleted":
        (out / "simstudy.json").unlink()
    if manifest == "cut":
        os.truncate(out / "simstudy.json", 50)
    run(tmp_path, seed=2, **SMALL)
    assert f"moved to {out / 'history/1'}" in capsys.readouterr().err
    assert snapshot(out / "history/1", "tables/*") == tables
    assert (out / "history/1/summary.parquet").read_bytes() == summary
    assert mine.items() <= snapshot(out).items()
    assert [path.name for path in out.glob("tables/*")] == ["edited.docx"]


def test_a_paper_that_lost_its_manifest_resumes(tmp_path, capsys):
    run(tmp_path, **SMALL)
    (tmp_path / "paper.yaml").write_text("parts: [toy]\n")
    for _ in range(2):
        (tmp_path / "whole/simstudy.json").unlink(missing_ok=True)
        simstudy.run(tmp_path / "paper.yaml", out=tmp_path / "whole", jobs=0)
    assert "Nothing to compute" in capsys.readouterr().err


def test_replay_does_not_save_data_over_the_summary(tmp_path):
    out = run(tmp_path, **SMALL)
    with pytest.raises(InputError, match="one of the study's own files"):
        simstudy.replay(out, simstudy.load(out)["condition"][0], 1, save_data=out / "summary.parquet")


def fill_disk(monkeypatch, room):
    fsync, writes = os.fsync, iter(range(room))

    def filling(descriptor):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", filling)


ANALYZE = "analyze data.csv --group g --focal F --method mantel_haenszel"


@pytest.mark.parametrize(
    ("line", "room", "named", "printed"),
    [
        (f"{ANALYZE} --out new/found.csv", 0, "new/found.csv", "q6"),
        (f"{ANALYZE} --out found.csv --quiet", 0, "found.csv", "q6"),
        ("calibrate data.csv --drop g", 1, "calibrated.yaml", "q6"),
        ("tables out", 2, "out/tables/type1_error.md", ""),
        ("compare out", 0, "out/comparison.csv", "agree"),
        ("export out new/export", 2, "new/export/summary.json", ""),
        ("replay out --condition {} --replication 1 --save-data x.csv", 0, "x.csv", "p_value"),
    ],
)
def test_on_a_full_disk_the_file_is_named_the_results_are_printed_and_nothing_is_left(
    tmp_path, monkeypatch, line, room, named, printed
):
    monkeypatch.chdir(tmp_path)
    Path("published.csv").write_text(PUBLISHED)
    out = run(tmp_path, published={"file": "published.csv"}, **SMALL)
    rng = np.random.default_rng(1)
    answers = (rng.normal(size=(400, 1)) > rng.logistic(size=(400, 6))).astype(int)
    frame = pd.DataFrame(answers, columns=[f"q{j}" for j in range(1, 7)])
    frame.assign(g=["R", "F"] * 200).to_csv("data.csv", index=False)
    before = snapshot(tmp_path), set(tmp_path.rglob("*"))
    fill_disk(monkeypatch, room)
    done = CliRunner().invoke(main, line.format(simstudy.load(out)["condition"][0]).split())
    assert done.exit_code == 2
    assert f"{Path(named)}: No space left" in done.stderr
    assert printed in done.stdout
    assert (snapshot(tmp_path), set(tmp_path.rglob("*"))) == before


def test_an_export_that_fails_at_its_last_file_leaves_the_earlier_one(tmp_path, monkeypatch):
    target = simstudy.export(run(tmp_path, **SMALL), tmp_path / "export")
    before, out, opening = snapshot(target), run(tmp_path, seed=2, **SMALL), Path.open

    def full(path, *arguments, **keywords):
        if path.parent == target and path.name.startswith(f".{RECORD}"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return opening(path, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", full)
    with pytest.raises(OSError, match="No space left"):
        simstudy.export(out, target)
    assert snapshot(target) == before


def test_a_new_study_that_cannot_be_written_leaves_its_name_free(tmp_path):
    resource = pytest.importorskip("resource", reason="Windows cannot limit the size of a process's files")
    new, limits = simstudy.new, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
    try:
        with pytest.raises(OSError, match=r"mine\.yaml"):
            new(tmp_path / "mine")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert new(tmp_path / "mine").read_text(encoding="utf-8")


def test_a_brief_export_leaves_out_only_what_one_command_rebuilds(tmp_path):
    out = run(tmp_path)
    whole = snapshot(simstudy.export(out, tmp_path / "whole"))
    brief = simstudy.export(out, tmp_path / "brief", brief=True)
    lacking = whole.keys() - snapshot(brief).keys()
    assert {path.suffix for path in lacking} == {".tex", ".html", ".docx"}
    assert [path.name for path in brief.glob("**/*.tex")] == ["appendix.tex"]
    simstudy.tables(brief)
    simstudy.report(brief)
    again = snapshot(brief)
    assert all(again[path] == whole[path] for path in lacking if path.suffix != ".docx")


@pytest.mark.slow
def test_a_named_file_replaces_an_earlier_one_of_its_kind_and_keeps_any_other(tmp_path, capsys):
    data = tmp_path / "data.csv"
    data.write_bytes((Path(__file__).parents[1] / "reference/binary_2pl.csv").read_bytes())
    names = {"out": tmp_path / "mine.csv", "report": tmp_path / "mine.html"}
    given = {"group": "group", "focal": "focal", "methods": "delta_plot", "quiet": True}
    for path in names.values():
        path.write_text("my own")
    for _ in range(2):
        simstudy.analyze(data, **names, **given)
    assert snapshot(tmp_path / "history") == {Path("mine.csv"): b"my own", Path("mine.html"): b"my own"}
    assert capsys.readouterr().err.count("Moved") == 2
    with pytest.raises(simstudy.InputError, match="would overwrite your own data"):
        simstudy.analyze(data, out=tmp_path / "new" / ".." / "data.csv", **given)
