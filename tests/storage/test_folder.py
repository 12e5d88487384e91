import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import assert_same_results, chunks, rows, run, snapshot, write_study

import simstudy
from simstudy import IncompleteResults, InputError


@pytest.mark.parametrize("harm", ["cut", "flip", "empty", "misplace"])
def test_a_damaged_chunk_is_named_set_aside_and_recomputed(tmp_path, capsys, harm):
    out = run(tmp_path)
    path = chunks(out)[0]
    content = path.read_bytes()
    harmed = {
        "cut": content[:-9],
        "flip": content[:90] + bytes([content[90] ^ 1]) + content[91:],
        "empty": b"",
    }
    if harm == "misplace":
        path = path.rename(chunks(out)[-1].with_name(path.name))
    else:
        path.write_bytes(harmed[harm])
    with pytest.warns(IncompleteResults) as warned:
        simstudy.load(out)
    assert path.name in str(warned[0].message)
    capsys.readouterr()
    run(tmp_path)
    assert f"{path} is damaged" in capsys.readouterr().err
    assert (out / "damaged" / path.name).read_bytes() == harmed.get(harm, content)
    assert_same_results(out, run(tmp_path, "fresh"))


@pytest.mark.parametrize("name", ["simstudy.json", "summary.parquet"])
def test_a_damaged_manifest_or_summary_costs_no_rows(tmp_path, capsys, name):
    out = run(tmp_path)
    before = snapshot(out, "rows/**/*")
    (out / name).write_bytes((out / name).read_bytes()[:100])
    run(tmp_path)
    assert f"{name} was damaged" in capsys.readouterr().err
    assert snapshot(out, "rows/**/*") == before
    assert_same_results(out, run(tmp_path, "fresh"))


def test_a_moved_folder_opens_replays_and_resumes_without_its_study(tmp_path):
    moved = shutil.move(run(tmp_path / "old"), tmp_path / "new place é")
    shutil.rmtree(tmp_path / "old")
    stored = rows(moved, replication=3, method="coin").iloc[0]
    again = simstudy.replay(moved, stored["condition"], 3, method="coin")
    assert again["p_value"].tolist() == [stored["p_value"]]
    assert "power" in simstudy.tables(moved)
    before = chunks(moved)
    simstudy.run(write_study(tmp_path / "elsewhere"), out=moved, jobs=0)
    assert chunks(moved) == before


def test_a_folder_that_holds_something_else_is_refused_untouched(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.parquet").write_text("my thesis")
    with pytest.raises(InputError, match="holds something else"):
        run(tmp_path)
    assert snapshot(tmp_path / "out") == {Path("summary.parquet"): b"my thesis"}


def test_a_newer_format_is_refused_untouched(tmp_path):
    out = run(tmp_path)
    (out / "simstudy.json").write_text(json.dumps({"format": 2}))
    before = snapshot(out)
    for action in (lambda: run(tmp_path), lambda: simstudy.load(out), lambda: simstudy.tables(out)):
        with pytest.raises(InputError, match="has format 2"):
            action()
    assert snapshot(out) == before


@pytest.mark.slow
def test_an_export_has_no_rows_or_paths_and_cannot_be_run_into(tmp_path):
    exported = simstudy.export(run(tmp_path), tmp_path / "results")
    pd.testing.assert_frame_equal(simstudy.load(exported), simstudy.load(tmp_path / "out"))
    assert not any(str(tmp_path).encode() in content for content in snapshot(exported).values())
    assert "power" in simstudy.tables(exported)
    with pytest.raises(InputError, match="exported results"):
        run(tmp_path, "results")
    with pytest.raises(InputError, match="holds something else"):
        simstudy.export(tmp_path / "out", tmp_path / "out")


def test_a_papers_part_has_the_folder_that_it_would_have_alone(tmp_path, capsys):
    first = write_study(tmp_path)
    first.with_name("other.yaml").write_text("defaults: [toy]\nmethods: [coin, first]\ndesign: {n: 5}\n")
    paper = tmp_path / "both.yaml"
    paper.write_text("parts: [toy, other]\n")
    simstudy.run(first, out=tmp_path / "out" / "toy", jobs=0)
    before = chunks(tmp_path / "out" / "toy")
    summary = simstudy.run(paper, out=tmp_path / "out", jobs=0)
    assert chunks(tmp_path / "out" / "toy") == before
    assert list(summary.columns[:3]) == ["study", "design.n", "shift"]
    assert summary.groupby("study")["design.n"].count().to_dict()["other"] == 0
    simstudy.run(tmp_path / "other.yaml", out=tmp_path / "alone", jobs=0)
    assert_same_results(tmp_path / "out" / "other", tmp_path / "alone")
    with pytest.raises(InputError, match="holds a paper"):
        run(tmp_path)
