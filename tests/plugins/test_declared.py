"""Files that plug-ins declare: their fingerprints, their copies, and where a plug-in finds them."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import support

import simstudy
from simstudy import Finding, Tags
from simstudy.errors import InputError
from simstudy.manifest import Launch
from simstudy.plugins import declared
from simstudy.running.changes import changes
from simstudy.study.loading import load_study

IMPORTS = """
import subprocess
from pathlib import Path

from simstudy import Finding, Tags, Truth


def sample(rng):
    return rng.normal(size=3), Truth(null=True)


def coin(data, rng):
    return Finding("coin", p_value=rng.random())
"""
TOTAL = """
def total(data, rng, names=("a.txt",)):
    return Finding("total", estimate=sum(float(Path(name).read_text()) for name in names))
"""


def study(folder, code=TOTAL, contents=None, **keys):
    write(folder, {"a.txt": "1"} if contents is None else contents)
    keys = {"design": {}, "replications": 2, "methods": ["total"]} | keys
    return support.write_study(folder, IMPORTS + code, **keys)


def write(folder, contents):
    for name, text in contents.items():
        path = Path(os.path.normpath(folder / name))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


def tagged(*names):
    return f"{TOTAL}\ntotal.tags = Tags(files={list(names)})\n"


def estimates(path, out, **options):
    simstudy.run(path, out=out, **{"jobs": 0} | options)
    return set(support.rows(out).estimate.dropna())


def fingerprints(path):
    plan = load_study(path).parts[0].plan
    return [one.fingerprint for one in (*plan.conditions, *plan.analyses)] + list(plan.metrics.values())


def notes(path):
    return " ".join(load_study(path).parts[0].notes)


def test_editing_a_file_recomputes_its_method_alone_and_says_why(tmp_path, capsys):
    path, out = study(tmp_path, tagged("a.txt"), methods=["total", "coin"]), tmp_path / "out"
    assert estimates(path, out) == {1}
    write(tmp_path, {"a.txt": "22"})
    assert estimates(path, out) == {22}
    said = "".join(capsys.readouterr())
    assert "Recomputing total: a.txt changed." in said
    assert "Recomputing coin" not in said and "Note" not in said
    assert (out / "inputs/a.txt").read_text(encoding="utf-8") == "22"


def test_an_upgrade_is_named_as_a_possible_cause_unless_a_file_is(tmp_path):
    old, edited, other = (
        load_study(study(tmp_path, code, {"a.txt": text})).parts[0].plan
        for code, text in (
            (tagged("a.txt"), "1"),
            (tagged("a.txt"), "2"),
            (tagged("a.txt").replace("sum", "max"), "1"),
        )
    )
    launches = [Launch("", 1, {"python": "3.1.0"})]
    said = [changes(old, new, {new.analyses[0].fingerprint: ""}, launches)[0] for new in (edited, other)]
    assert said[0] == "Recomputing total: a.txt changed."
    assert "its code changed, or the change from python 3.1.0 to" in said[1]


@pytest.mark.parametrize("name", ["'a.txt'", "[Path(__file__).with_name('a.txt')]", "['*.txt']"])
def test_the_content_counts_and_not_the_place(tmp_path, name):
    code = f"{TOTAL}\ntotal.tags = Tags(files={name})"
    here, there = (fingerprints(study(tmp_path / folder, code)) for folder in ("here", "there"))
    assert here == there != fingerprints(study(tmp_path / "here", code, {"a.txt": "2"}))


def test_generators_metrics_classes_and_the_config_declare_files(tmp_path):
    code = """
def drawn(rng):
    return float(Path("g.txt").read_text()), Truth()

class Reader:
    tags = Tags(files=["a.txt"])

    def __init__(self):
        self.start = float(Path("a.txt").read_text())

    def prepare(self):
        Path("a.txt").stat()

    def __call__(self, data, rng):
        yield Finding("total", estimate=data + self.start + float(Path("a.txt").read_text()))

def scaled(rows):
    return rows.estimate * float(Path("m.txt").read_text())

scaled.tags = Tags(files="m.txt")
"""
    contents = {"a.txt": "1", "g.txt": "10", "m.txt": "2"}
    keys = {"generator": "drawn", "methods": ["Reader"], "metrics": ["scaled"], "files": {"drawn": "g.txt"}}
    path = study(tmp_path, code, contents, **keys)
    assert estimates(path, tmp_path / "out") == {12}
    assert list(simstudy.load(tmp_path / "out", metric="scaled").value) == [24]
    for position, name in enumerate(["g.txt", "a.txt", "m.txt"]):
        before = fingerprints(path)
        write(tmp_path, {name: "3"})
        assert [k for k, one in enumerate(fingerprints(path)) if one != before[k]] == [position]


@pytest.mark.slow
def test_replay_and_export_need_no_originals(tmp_path):
    folder, outside = tmp_path / "all/study", tmp_path / "all/far/away.txt"
    contents = {"a.txt": "1", "t/a.txt": "2", "t/u/b [1].txt": "4", "../up/a.txt": "8", "p/é.dat": "16"}
    write(outside.parent, {outside.name: "32"})
    code = tagged("a.txt", "t", "..\\up\\a.txt", "p/*.dat", str(outside))
    path = study(folder, code, contents, methods=[{"name": "total", "names": [*contents, outside.name]}])
    assert estimates(path, tmp_path / "out") == {63}
    simstudy.export(tmp_path / "out", tmp_path / "sent")
    write(tmp_path / "out/inputs", {"t/left_by_an_earlier_run.txt": "0"})
    shutil.rmtree(tmp_path / "all")
    for results in ("out", "sent"):
        assert list(simstudy.replay(tmp_path / results, "", 1).estimate) == [63]


def test_two_plug_ins_keep_their_files_of_one_name_apart(tmp_path):
    other = IMPORTS.partition("def")[0] + tagged("a.txt").replace("total", "other")
    contents = {"a.txt": "1", "sub/a.txt": "2", "sub/other.py": other}
    keys = {"plugins": ["toy.py", "sub/other.py"], "methods": ["total", "other"]}
    assert estimates(study(tmp_path / "s", tagged("a.txt"), contents, **keys), tmp_path / "out") == {1, 2}
    shutil.rmtree(tmp_path / "s")
    assert list(simstudy.replay(tmp_path / "out", "", 1).estimate) == [1, 2]


def test_every_call_finds_the_files_as_they_were_loaded(tmp_path):
    code = """
def total(data, rng):
    value = float(Path("a.txt").read_text())
    Path("a.txt").write_text("7")
    return Finding("total", estimate=value)
"""
    method = next(
        iter(load_study(study(tmp_path, code, files={"total": "a.txt"})).parts[0].procedures.values())
    )
    write(tmp_path, {"a.txt": "5"})
    start = Path.cwd()
    assert [method.call(None, None)[0].estimate for _ in range(2)] == [1, 1]
    assert Path.cwd() == start
    assert (tmp_path / "a.txt").read_text(encoding="utf-8") == "5"


def test_a_declared_folder_leaves_out_results_and_hidden_files(tmp_path):
    path = study(tmp_path, tagged("."))
    before = fingerprints(path)
    write(tmp_path, {"runs/toy/simstudy.json": "", "runs/toy/summary.json": "", ".git/HEAD": ""})
    assert fingerprints(path) == before
    write(tmp_path, {"new.txt": ""})
    assert fingerprints(path) != before


@pytest.mark.skipif(sys.platform == "win32", reason="runs a shell script")
def test_a_program_can_be_run(tmp_path):
    code = """
def total(data, rng):
    return Finding("total", estimate=float(subprocess.check_output(["./mine.sh"])))
"""
    path = study(tmp_path, code, {"mine.sh": "#!/bin/sh\necho 3"}, files={"total": ["mine.sh"]})
    (method,) = load_study(path).parts[0].procedures.values()
    assert method.call(None, None)[0].estimate == 3


@pytest.mark.slow
def test_analyze_calls_a_method_among_its_files(tmp_path):
    def cutoff(data, rng):
        return Finding("total", "test", estimate=float(Path("a.txt").read_text(encoding="utf-8")))

    write(tmp_path, {"a.txt": "4"})
    cutoff.tags = Tags(files=[tmp_path / "a.txt"])
    data, _ = simstudy.simulate({"sample_size": "50/50", "test_length": 5}, seed=1)
    assert list(simstudy.analyze(data, methods=[cutoff]).estimate) == [4]


@pytest.mark.parametrize(
    ("code", "keys", "message"),
    [
        (tagged("b.txt"), {}, r"methods.total: it declares .*b\.txt, which does not exist"),
        (tagged("*.csv"), {}, "matches no file"),
        (tagged(3), {}, "`files` should hold names of files, not 3"),
        (TOTAL, {"files": {"totl": "a.txt"}}, "files: unknown plug-in 'totl'. Did you mean 'total'"),
        (TOTAL, {"files": {"wald": "a.txt"}}, "wald is built in"),
    ],
)
def test_a_wrong_declaration_is_refused(tmp_path, code, keys, message):
    with pytest.raises(InputError, match=message):
        load_study(study(tmp_path, code, **keys))


def test_files_that_would_hide_each_other_or_are_too_large_are_refused(tmp_path, monkeypatch):
    write(tmp_path, {"a.txt": "2"})
    with pytest.raises(InputError, match=r"would both be called a\.txt"):
        load_study(study(tmp_path / "s", tagged("a.txt", str(tmp_path / "a.txt"))))
    monkeypatch.setattr(declared, "_MOST_BYTES", 3)
    with pytest.raises(InputError, match="above the limit"):
        load_study(study(tmp_path / "s", tagged("a.txt"), {"a.txt": "1000"}))


def test_an_attribute_or_option_called_files_declares_nothing(tmp_path):
    code = """
def total(data, rng, files=("nowhere",)):
    return Finding("total", estimate=len(files), extras={"folder": str(Path.cwd())})

total.files = ["nowhere either"]
"""
    part = load_study(study(tmp_path, code, methods=[{"name": "total", "files": ["x", "y"]}])).parts[0]
    (finding,) = next(iter(part.procedures.values())).call(None, None)
    assert (finding.estimate, finding.extras, part.plan.files) == (2, {"folder": str(Path.cwd())}, {})


@pytest.mark.parametrize(
    ("body", "keys", "note"),
    [
        ("subprocess.run(['Rscript', '--vanilla', 'mine.R'])", {}, "files: {total: [mine.R]}"),
        ("subprocess.run(f'Rscript mine.R {data}', shell=True)", {}, "total names mine.R without"),
        ("open(Path(__file__).parent / 'a.txt')", {}, "total names a.txt without"),
        ("open(f'tables/{data}.csv')", {}, "total names tables without"),
        (
            "helper(name_of)",
            {"methods": [{"name": "total", "name_of": "a.txt"}]},
            "total names a.txt without",
        ),
        ("Path(data).read_text()", {}, "uses `read_text`, but declares no files"),
        ("open('a.txt'), open('mine.R')", {"files": {"total": "a.txt"}}, "It will not find it"),
        ("open('a.txt'), open('mine.R', 'w')", {"files": {"total": "a.txt"}}, ""),
        ("open(Path(__file__).parent / 'a.txt')", {"files": {"total": "a.txt"}}, "by their full paths"),
        ("open(f'tables/{data}.csv')", {"files": {"total": "tables"}}, ""),
        ("open('a.txt', 'a').write('called')", {}, ""),
        ("data.to_csv('a.txt'), engine.source('mine.R')", {}, "files: {total: [mine.R]}"),
        ("'As in mine.R.'", {}, ""),
    ],
)
def test_an_undeclared_file_is_pointed_out(tmp_path, body, keys, note):
    contents = {"a.txt": "", "mine.R": "", "tables/1.csv": ""}
    said = notes(study(tmp_path, f"def total(data, rng, name_of=''):\n    {body}", contents, **keys))
    assert note in said if note else not said


@pytest.mark.slow
def test_workers_have_the_files_and_leave_nothing_behind(tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    path = study(tmp_path / "s", tagged("a.txt"))
    done = support.cli(
        "run", path, "--out", tmp_path / "out", "--jobs", 1, env=os.environ | _within(temporary)
    )
    assert done.returncode == 0, done.stderr
    assert set(support.rows(tmp_path / "out").estimate) == {1}
    assert not list(temporary.glob("simstudy-files-*"))


def _within(folder):
    return dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder))


@pytest.mark.slow
def test_a_dask_worker_that_joins_late_and_shares_no_disk_has_the_files(tmp_path):
    distributed = pytest.importorskip("distributed")
    from simstudy.running.packing import pack
    from simstudy.running.shipping import files_on_workers

    (temporary := tmp_path / "temporary").mkdir()
    contents = {"a.txt": "41" + " " * 1_000_000}
    loaded = load_study(study(tmp_path / "s", tagged("a.txt"), contents))
    packed = pack(*loaded.parts[0].procedures.values())
    assert len(packed) < 10_000

    def call(packed):
        import pickle

        return pickle.loads(packed)[0].call(None, None)[0].estimate

    options = {"host": "127.0.0.1", "dashboard_address": None, "env": _within(temporary)}
    with distributed.LocalCluster(n_workers=0, **options) as cluster, distributed.Client(cluster) as client:
        with files_on_workers(client):
            shutil.rmtree(tmp_path / "s")
            loaded.parts[0].files["a.txt"].unlink()
            cluster.scale(1)
            assert client.submit(call, packed).result(timeout=120) == 41
            assert list(temporary.glob("simstudy-files-*"))
        assert not list(temporary.glob("simstudy-files-*"))
