"""Shards, once merged, are one run."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
import support
from click.testing import CliRunner
from support import PLUGIN, assert_same_results, chunks, rows, snapshot, write_study

import simstudy
from simstudy import IncompleteResults, InputError, RunStopped, commands
from simstudy.cli import main
from simstudy.storage import held
from simstudy.storage.lock import claimed
from simstudy.storage.store import RowStore

WIDTH = PLUGIN + "\n\ndef width(rows):\n    return rows.upper - rows.lower\n"
SMALL = {"replications": 7, "design": {"shift": [0, 0.5]}, "metrics": ["width"]}
slow = pytest.mark.slow


def run_shards(study, parent, shards=3, overrides=(), only=None, **options):
    for number in only or range(1, shards + 1):
        flags = ["--shard", f"{number}/{shards}", "--out", str(parent / str(number))]
        flags += [
            f"--{key.replace('_', '-')}={value}".removesuffix("=True")
            for key, value in ({"jobs": 0} | options).items()
        ]
        result = CliRunner().invoke(main, ["run", str(study), *overrides, *flags])
        assert result.exit_code == 0, result.output
    return result.output


def whole(study, out, overrides=(), jobs=0):
    simstudy.run(study, overrides, out=out, jobs=jobs, quiet=True)
    return out


def untouched(folder):
    return snapshot(folder), {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    study = write_study(folder, WIDTH, **SMALL)
    run_shards(study, folder / "shards")
    whole(study, folder / "whole")
    return folder


@pytest.fixture
def here(made, tmp_path, monkeypatch):
    """A copy to spoil."""
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_merged_shards_are_the_run_and_stay_as_they_were(here, capsys):
    before = untouched(here / "shards")
    summary = simstudy.merge("out", "shards/3", ["shards/1", "shards/3"], "shards/[12]")
    assert untouched(here / "shards") == before
    assert "width" in set(summary["metric"]) and not summary.attrs["partial"]
    shutil.rmtree("shards")
    assert_same_results("out", "whole")
    assert len(chunks("out")) == 2 and all(path.stat().st_nlink == 1 for path in chunks("out"))
    assert snapshot("out", "inputs/*") == snapshot("whole", "inputs/*")
    assert len(json.loads((here / "out/simstudy.json").read_bytes())["launches"]) == 3
    merged = snapshot("out", "**/*.parquet")
    simstudy.run("toy.yaml", out="out", jobs=0)
    assert "Nothing to compute" in capsys.readouterr().err and snapshot("out", "**/*.parquet") == merged


def test_a_shard_says_that_it_is_one(here):
    with pytest.warns(IncompleteResults) as caught:
        own = rows("shards/2")
    assert "only shard 2 of 3" in str(caught[0].message)
    assert own.attrs["partial"] and set(own["replication"]) <= {3, 4, 5}
    assert "toy, shard 2 of 3: finished. 5 of 5 replications" in commands.status(here / "shards/2")
    assert not (here / "shards/2/summary.parquet").exists()
    again = run_shards("toy.yaml", here / "shards", only=[2])
    assert "Nothing to compute" in again and "simstudy merge" in again
    with pytest.raises(InputError, match="only shard 2 of 3"):
        simstudy.export("shards/2", "copy")


def test_missing_damaged_and_running_shards_are_named(here):
    shutil.rmtree("shards/3")
    damaged = chunks("shards/2")[0]
    damaged.write_bytes(damaged.read_bytes()[:-9])
    with claimed(here / "shards/1"), pytest.raises(InputError) as refusal:
        simstudy.merge("out", "shards")
    text = str(refusal.value)
    assert "Missing: 3.\nUnfinished: 2.\nStill running: 1." in text and f"{damaged} is damaged" in text
    assert "--array=2-3" in text and "toy.yaml --shard 3/3 --out shards/3" in text.replace('"', "")
    assert not (here / "out").exists()


@pytest.mark.parametrize("name", ["simstudy.json", "inputs/toy.py", "rows/*/*.parquet"])
def test_an_unreadable_file_is_named(here, monkeypatch, name):
    closed, read = next(Path("shards/1").glob(name)), Path.read_bytes

    def read_bytes(path):  # since root may read any file
        if path == closed:
            raise PermissionError(13, "Permission denied", str(path))
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", read_bytes)
    monkeypatch.setattr(held, "PATIENCE", 0)
    with pytest.raises(InputError, match="Nothing was merged") as refusal:
        simstudy.merge("out", "shards")
    assert f"cannot read {closed}: " in str(refusal.value) and not Path("out").exists()


@pytest.mark.parametrize("function", [simstudy.merge, simstudy.load, simstudy.tables, simstudy.report])
def test_a_folder_of_shards_alone_gets_the_command_that_merges_it(made, monkeypatch, function):
    monkeypatch.chdir(made)
    with pytest.raises(InputError, match=r"\n    simstudy merge runs/toy shards$") as refusal:
        function("shards")
    assert ("the results first" in str(refusal.value)) == (function is simstudy.merge)


def test_status_in_python_counts_the_shards_together(here):
    pd.testing.assert_frame_equal(simstudy.status("shards"), simstudy.status("whole"))
    lost = simstudy.status("shards/2")["done"]
    shutil.rmtree("shards/2")
    left = simstudy.status("shards")
    assert left.attrs["partial"] and list(left["done"] + lost) == list(left["needed"]) == [7] * 4


@slow
def test_a_shards_report_gives_its_own_replications(here):
    with pytest.warns(IncompleteResults):
        page = simstudy.report("shards/2").read_text("utf-8")
    assert "only shard 2 of 3, with 2 to 3 of each condition" in page and "Each condition had" not in page


@slow
@pytest.mark.parametrize(
    ("earlier", "change"),
    [
        (["replications=9", "methods=[z_test,coin,first]"], "replications is 7, not 9; the methods are z_"),
        (["design.shift=0.5,1"], "design.shift is [0, 0.5], not [0.5, 1]"),
    ],
)
def test_a_merge_says_how_it_changes_a_folders_results(here, capsys, earlier, change):
    before = (whole("toy.yaml", here / "out", earlier) / "summary.parquet").read_bytes()
    simstudy.merge("out", "shards")
    said, kept = capsys.readouterr().err, Path("out/history/1/summary.parquet")
    assert change in said and f"The earlier summary is {kept}." in said and kept.read_bytes() == before
    simstudy.merge("out", "shards")
    assert "earlier" not in capsys.readouterr().err


@slow
def test_copies_that_every_shard_has_lost_are_named(tmp_path):
    run_shards(write_study(tmp_path, WIDTH, **SMALL), tmp_path / "shards", 2)
    for copy in tmp_path.rglob("toy.py"):
        copy.unlink()
    with pytest.raises(RunStopped, match=r"every shard's copy of inputs/toy.py is edited or gone"):
        simstudy.merge(tmp_path / "out", tmp_path / "shards")


def test_a_shard_with_a_damaged_manifest_counts_as_missing(here):
    path = here / "shards/2/simstudy.json"
    path.write_bytes(path.read_bytes().replace(b'"spans":{"toy"', b'"spans":{"boy"'))
    with pytest.raises(InputError, match=r"simstudy.json is damaged.\nMissing: 2."):
        simstudy.merge("out", "shards")


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("shards", "is also the input"),
        ("shards/1/merged", "lies inside"),
        (".", "holds the input"),
        ("whole/inputs", "holds something else"),
    ],
)
def test_the_results_never_go_where_they_could_harm(made, out, cause):
    before = untouched(made)
    with pytest.raises(InputError, match=cause):
        simstudy.merge(made / out, made / "shards")
    assert untouched(made) == before


def test_shards_and_whole_runs_are_not_taken_for_each_other(made):
    with pytest.raises(InputError, match="holds shard 1 of 3"):
        simstudy.merge(made / "shards/1", made / "shards/2", made / "shards/3")
    with pytest.raises(InputError, match="is not a shard"):
        simstudy.merge(made / "out", made / "shards", made / "whole")
    with pytest.raises(InputError, match="holds a whole run"):
        simstudy.run(made / "toy.yaml", shard="1/3", out=made / "whole")
    with pytest.raises(InputError, match=r"found no shard.*no folder"):
        simstudy.merge(made / "out", made / "nothing*")


@slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("seed=2", "seed is 2, not 1"),
        ("replications=8", "replications is 8, not 7"),
        ("design.n=12", "design.n is 12, not the default"),
        ("methods=[{name:z_test,scale:2},coin]", "z_test's scale is 2"),
        ("methods=[coin]", "the methods are coin, not z_test and coin"),
        ("store=tests", "store is tests, not all"),
        ("alpha=0.1", "alpha is 0.1, not 0.05"),
        (("1.96", "1.65"), "the code of z_test differs"),
        (("shift, 1, n", "shift, 2, n"), "the generator's code differs"),
        (("rows.upper - ", "rows.estimate - "), "the code of the metric width differs"),
        (4, "it is one of 4 shards, not of 3"),
    ],
)
def test_a_shard_of_another_study_is_refused_with_what_differs(here, change, cause):
    if isinstance(change, tuple):
        write_study(here, WIDTH.replace(*change), **SMALL)
    run_shards("toy.yaml", here / "shards", 4 if change == 4 else 3, [change] * isinstance(change, str), [1])
    with pytest.raises(InputError) as refusal:
        simstudy.merge("out", "shards")
    assert f"shards{os.sep}1: {cause}" in str(refusal.value)


@slow
@pytest.mark.parametrize(
    ("shards", "keys"),
    [
        (9, {"replications": 2}),
        (1, {"replications": 3, "cluster": {"kind": "slurm", "jobs": 2, "cores": 1, "memory": "1GB"}}),
        (4, {"replications": 130, "store": "counts", "metrics": ["counts", "familywise_error"]}),
        (3, {"store": "tests", "redraws": 1, "methods": ["z_test", {"name": "trouble", "kind": "fail"}]}),
        (
            3,
            {
                "methods": [{"name": "trouble", "kind": ["raise", "warn"]}, "first"],
                "metrics": ["distribution"],
            },
        ),
        (3, {"fixed_data": True}),
        (5, {"replications": {"mcse": 0.04, "min": 20, "max": 200}}),
    ],
)
def test_any_study_merges_to_one_run(tmp_path, shards, keys):
    study = write_study(tmp_path, **keys)
    run_shards(study, tmp_path / "shards", shards)
    simstudy.merge(tmp_path / "out", *sorted((tmp_path / "shards").iterdir(), reverse=True))
    one = whole(study, tmp_path / "whole", ["~cluster"] * ("cluster" in keys))
    assert_same_results(tmp_path / "out", one)
    notes = [
        json.loads((folder / "summary.json").read_bytes())["about"] for folder in (tmp_path / "out", one)
    ]
    assert notes[0] == notes[1]
    pd.testing.assert_frame_equal(*(simstudy.status(f, problems=True) for f in (tmp_path / "out", one)))
    assert "finished" in commands.status(tmp_path / "shards" / str(shards))


@slow
def test_a_precision_target_needs_only_the_shards_up_to_its_stopping_points(tmp_path, capsys):
    study = write_study(tmp_path, replications={"mcse": 0.04, "min": 20, "max": 600})
    assert "do not stop at the precision target" in run_shards(study, tmp_path / "shards", 6, only=[1])
    with pytest.raises(InputError, match="Missing: 2-6"):
        simstudy.merge(tmp_path / "out", tmp_path / "shards")
    run_shards(study, tmp_path / "shards", 6, only=[2])
    simstudy.merge(tmp_path / "out", tmp_path / "shards")
    assert "not needed" in capsys.readouterr().err
    assert_same_results(tmp_path / "out", whole(study, tmp_path / "whole"))


@slow
def test_a_paper_whose_parts_share_data_merges_with_its_tables(tmp_path):
    write_study(tmp_path, WIDTH, **SMALL).rename(tmp_path / "a.yaml")
    write_study(tmp_path, WIDTH, **SMALL | {"methods": ["coin", "first"]}).rename(tmp_path / "b.yaml")
    write_study(tmp_path, WIDTH, **SMALL | {"replications": 4}).rename(tmp_path / "c.yaml")
    paper = tmp_path / "all.yaml"
    paper.write_text("parts: [a, b, c]", encoding="utf-8")
    run_shards(paper, tmp_path / "shards")
    one = whole(paper, tmp_path / "whole")
    (tmp_path / "toy.py").unlink()
    simstudy.merge(tmp_path / "out", tmp_path / "shards")
    for part in ("", "a", "b", "c"):
        assert_same_results(tmp_path / "out" / part, one / part)
    for folder in (tmp_path / "out", one):
        simstudy.tables(folder, "md")
    assert snapshot(tmp_path / "out", "tables/*") == snapshot(one, "tables/*") != {}
    assert "shard 2 of 3: finished" in commands.status(tmp_path / "shards/2/b")


@slow
def test_a_merge_can_be_repeated_and_extended_by_shards_or_by_a_run(here):
    simstudy.merge("out", "shards")
    first = snapshot("out")
    simstudy.merge("out", "shards")
    assert snapshot("out") == first
    more = ["replications=11", "methods=[z_test,coin,first]"]
    assert "another range" in run_shards("toy.yaml", here / "shards", 3, more)
    simstudy.merge("out", "shards")
    assert_same_results("out", whole("toy.yaml", "whole", more))
    more[0] = "replications=15"
    assert_same_results(whole("toy.yaml", "out", more), whole("toy.yaml", "whole", more))
    with pytest.raises(InputError, match="another seed"):
        simstudy.merge(whole("toy.yaml", "other", ["seed=5"]), "shards")


@slow
def test_a_shards_folder_can_become_another_shard_or_the_whole_study(here, capsys):
    shutil.rmtree("shards/2")
    share = simstudy.run("toy.yaml", shard="2/3", out="shards/1", jobs=0)
    assert "held shard 1 of 3, and now holds shard 2 of 3" in capsys.readouterr().err
    assert share.attrs["partial"] and share["n"].max() == 3
    simstudy.merge("out", "shards")
    assert_same_results("out", "whole")
    assert_same_results(whole("toy.yaml", "shards/3"), "whole")


@slow
def test_an_interrupted_merge_is_partial_until_it_is_run_again(here, monkeypatch):
    add = RowStore.add

    def add_one(store, header, content):
        if chunks("out"):
            raise OSError(28, "No space left on device")
        add(store, header, content)

    with monkeypatch.context() as patch:
        patch.setattr(RowStore, "add", add_one)
        with pytest.raises(RunStopped, match="No space"):
            simstudy.merge("out", "shards")
    assert "partial" in commands.status(here / "out")
    chunks("out")[0].write_bytes(b"spoilt")
    simstudy.merge("out", "shards")
    assert_same_results("out", "whole")


@slow
def test_retried_errors_replace_those_of_an_earlier_merge(tmp_path, monkeypatch):
    fragile = '\n\ndef fragile(data, rng):\n    os.environ["TOY_READY"]\n    return coin(data, rng)\n'
    study = write_study(tmp_path, PLUGIN + fragile, methods=["z_test", "fragile"], stop_after_errors=0)
    run_shards(study, tmp_path / "shards", only=[2])
    monkeypatch.setenv("TOY_READY", "1")
    run_shards(study, tmp_path / "shards", overrides=["stop_after_errors=20"], only=[1, 3])
    simstudy.merge(tmp_path / "out", tmp_path / "shards")
    assert len(simstudy.status(tmp_path / "out", problems=True)) == 1
    run_shards(study, tmp_path / "shards", only=[2], retry_errors=True)
    simstudy.merge(tmp_path / "out", tmp_path / "shards")
    assert_same_results(tmp_path / "out", whole(study, tmp_path / "whole"))


@slow
def test_time_outs_stay_time_outs(tmp_path):
    hanging = {"name": "trouble", "kind": "hang", "above": -9}
    study = write_study(tmp_path, design={}, replications=2, methods=[hanging], timeout=0.2)
    run_shards(study, tmp_path / "shards", 2, jobs=1)
    simstudy.merge(tmp_path / "out", tmp_path / "shards")
    assert not rows(tmp_path / "out")["converged"].any()
    assert len(chunks(tmp_path / "out")) == 2


@slow
def test_a_metric_from_a_notebook_is_handed_to_merge(tmp_path, monkeypatch):
    def doubled(rows):
        return 2 * rows.p_value

    monkeypatch.chdir(tmp_path)
    write_study(tmp_path)
    study = support.STUDY | {"replications": 4, "metrics": [doubled]}
    for number in (1, 2):
        simstudy.run(study, shard=f"{number}/2", jobs=0)
    with pytest.raises(RunStopped, match="only the summary is missing"):
        simstudy.merge("out", "runs/study-2-shards")
    assert "doubled" in set(simstudy.merge("out", "runs/study-2-shards", plugins=[doubled])["metric"])


@slow
def test_a_metric_finds_its_declared_file_among_the_copies(tmp_path):
    scaled = """

def scaled(rows):
    with open("numbers/scale.txt", encoding="utf-8") as file:
        return rows.p_value * float(file.read())
"""
    own = tmp_path / "own"
    study = write_study(own, PLUGIN + scaled, **SMALL | {"metrics": "scaled", "files": {"scaled": "numbers"}})
    (own / "numbers").mkdir()
    (own / "numbers/scale.txt").write_text("3", encoding="utf-8")
    run_shards(study, tmp_path / "shards")
    whole(study, tmp_path / "whole")
    shutil.rmtree(own)
    assert "scaled" in set(simstudy.merge(tmp_path / "out", tmp_path / "shards")["metric"])
    assert_same_results(tmp_path / "out", tmp_path / "whole")


@slow
def test_shards_from_other_versions_are_merged_and_recorded(here, capsys):
    for number in (1, 2, 3):
        path = here / f"shards/{number}/simstudy.json"
        manifest = json.loads(path.read_bytes())
        manifest["launches"][0]["versions"]["python"] = f"3.{number}"
        manifest["plans"][0]["metrics"]["width"] = "abc"  # as another Python may read the same code
        path.write_text(json.dumps(manifest), encoding="utf-8")
    simstudy.merge("out", "shards")
    assert "different versions (python 3.1, 3.2 and 3.3)" in capsys.readouterr().err
    assert_same_results("out", "whole")
    for copy in here.glob("shards/*/inputs/toy.py"):
        copy.write_text(WIDTH.replace("rows.upper - ", ""), encoding="utf-8")
    with pytest.raises(RunStopped, match=r"every shard's copy of inputs/toy.py is edited or gone"):
        simstudy.merge("edited", "shards")


@slow
def test_a_killed_shard_resumes(tmp_path, monkeypatch):
    study = write_study(tmp_path, methods=["slow"])
    with monkeypatch.context() as patch:
        patch.setenv("TOY_PAUSE", "0.3")
        process = support.start("run", study, "--shard", "2/2", "--out", tmp_path / "shards/2", "--jobs", 0)
    try:
        support.wait_for(lambda: chunks(tmp_path / "shards/2"))
    finally:
        process.kill()
        process.communicate()
    with pytest.raises(InputError, match=r"Missing: 1.\nUnfinished: 2."):
        simstudy.merge(tmp_path / "out", tmp_path / "shards")
    assert "Resuming" in run_shards(study, tmp_path / "shards", 2)
    simstudy.merge(tmp_path / "out", tmp_path / "shards")
    assert_same_results(tmp_path / "out", whole(study, tmp_path / "whole"))
