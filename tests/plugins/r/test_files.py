"""Which files an R plug-in depends on, and where it finds them."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from r_support import SAMPLE, needs_r, r_study, write
from support import rows

import simstudy
from simstudy.running.changes import changes
from simstudy.running.packing import pack
from simstudy.study.loading import load_study

pytestmark = [needs_r, pytest.mark.slow]

CODE = """
here <- dirname(sys.frame(1)$ofile)
source(file.path(here, "lib", "outer.R"), chdir = TRUE)
for (name in list.files("parts", full.names = TRUE)) sys.source(name, globalenv())
base::source("../common/up.R")
bank <- read.csv("bank.csv")$x
drawn <- runif(1)
summed <- function(data, part = "chosen") {
  source("late.R", local = TRUE)
  source(paste0(part, ".R"))
  table <- scan("table.txt", quiet = TRUE)
  data.frame(estimate = inner + listed + up + bank + late + chosen + table, at = drawn)
}
attr(summed, "files") <- "table.txt"
"""
FILES = {
    "lib/outer.R": 'source("inner.R")',
    "lib/inner.R": "inner <- 1",
    "parts/one.R": "listed <- 10",
    "../common/up.R": "up <- 100",
    "bank.csv": "x\n1000\n",
    "late.R": "late <- 10000",
    "chosen.R": "chosen <- 100000",
    "table.txt": "1000000",
}
TOTAL = 1_111_111


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "my étude" / "code"
    write(folder, {"study.yaml": ""} | FILES)
    return r_study(folder, CODE, methods=["summed"], replications=2)


def method_of(study):
    (procedure,) = load_study(study).parts[0].procedures.values()
    return procedure


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"lib/outer.R"}))
def test_an_edit_recomputes_but_does_not_reach_a_loaded_study(study, name):
    before = method_of(study)
    write(study.parent, {name: FILES[name].replace("1", "2")})
    assert before.call(None, np.random.default_rng(1))[0].estimate == [TOTAL]
    assert method_of(study).fingerprint != before.fingerprint


def test_comments_layout_and_place_do_not_count(study, tmp_path):
    before = method_of(study).fingerprint
    text = "\ufeff# größer\n" + (SAMPLE + CODE).replace(" <- ", "  <-\n")
    write(
        study.parent, {"mine.R": text.replace("\n", "\r\n"), "lib/inner.R": "inner<-1.0 # é".encode("cp1252")}
    )
    shutil.move(study.parents[1], tmp_path / "moved")
    assert method_of(tmp_path / "moved/code/study.yaml").fingerprint == before


def test_replay_and_a_worker_do_without_the_originals(study, tmp_path, capsys):
    simstudy.run(study, out=tmp_path / "out", jobs=0)
    assert "declar" not in "".join(capsys.readouterr())
    procedure = method_of(study)
    shutil.rmtree(study.parents[1])
    again = simstudy.replay(tmp_path / "out", "", replication=2)
    assert "has changed" not in "".join(capsys.readouterr())
    assert again.estimate.tolist() == [TOTAL]
    assert again["at"].tolist() == rows(tmp_path / "out")["at"].tolist()[1:]
    script = "import pickle, sys, numpy; method = pickle.load(sys.stdin.buffer)[0].call\n"
    script += "print(*method(None, numpy.random.default_rng(1))[0].estimate)"
    worker = subprocess.run(
        [sys.executable, "-c", script], input=pack(procedure), capture_output=True, check=True
    )
    assert float(worker.stdout) == TOTAL


def test_paths_from_the_config_and_absolute_ones(tmp_path):
    code = f'source("R/a.R"); setwd("{tmp_path.as_posix()}/project/far"); source("b.R")\n'
    code += f'later <- "{tmp_path.as_posix()}/project/c.R"\n'
    code += "abc <- function(data) { lapply(later, source); c(estimate = a + b + c) }"
    files = {"R/main.r": code, "R/a.R": "a <- 1", "far/b.R": "b <- 2", "c.R": "c <- 4"}
    write(tmp_path / "project", files)
    study = r_study(tmp_path / "project", "", plugins=["mine.R", "R/main.r"], methods=["abc"], replications=1)
    simstudy.run(study, out=tmp_path / "out", jobs=0)
    shutil.rmtree(tmp_path / "project")
    assert rows(tmp_path / "out").estimate.tolist() == [7]
    assert simstudy.replay(tmp_path / "out", "", replication=1).estimate.tolist() == [7]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("f <- function( {", r"mine.R:4:16: unexpected '\{'"),
        ("library(absentee)", r'install.packages\("absentee"\)'),
        ('source("gone.R")', "there is no file .*gone.R"),
        ("quit()", "while it was loaded.* status 0, as after quit"),
    ],
)
def test_a_file_that_does_not_load(tmp_path, code, message):
    with pytest.raises(simstudy.InputError, match=message):
        load_study(r_study(tmp_path, code))


NAMING = """
flag <- file.exists("flag")
level <- as.numeric(Sys.getenv("LEVEL"))
began <- Sys.time()
cat("loaded", file = "load.log", append = TRUE)
maybe <- function(data) c(estimate = flag + level + if (file.exists("cut.csv")) read.csv("cut.csv")$x else 0)
tried <- function(data) c(estimate = tryCatch(scan(file.path("in", "k.txt")), error = function(e) 0))
declaring <- structure(function(data) c(estimate = maybe(data)[[1]] + scan("own.txt")), files = "own.txt")
unused <- function() c(began, "out/summary.parquet")
"""


def test_what_the_code_names_or_loading_leaves_counts(tmp_path, monkeypatch, capsys):
    def run(files, jobs=0):
        write(tmp_path, files)
        simstudy.run(study, out=tmp_path / "out", jobs=jobs)
        said = " ".join("".join(capsys.readouterr()).split())
        assert "Note:" not in said
        return said, rows(tmp_path / "out").set_index("method").estimate[methods].tolist()

    monkeypatch.setenv("LEVEL", "0")
    methods = ["maybe", "tried", "declaring"]
    study = r_study(tmp_path, NAMING, methods=methods, replications=1)
    assert run({"cut.csv": "x\n10\n", "in/k.txt": "5", "own.txt": "100"})[1] == [10, 5, 110]
    assert "Recomputing" not in run({})[0]
    said, estimates = run({"flag": ""}, jobs=1)
    assert "Recomputing maybe, tried and declaring: flag changed." in said
    assert estimates == [11, 5, 111]
    monkeypatch.setenv("LEVEL", "2")
    said, estimates = run({})
    assert "the value of level changed." in said
    assert estimates == [13, 5, 113]


def test_a_file_that_a_function_cannot_find_is_noted(tmp_path):
    code = 'lister <- function(data) c(estimate = length(list.files(pattern = "csv$")))'
    (note,) = load_study(r_study(tmp_path, code, methods=["lister"])).parts[0].notes
    assert "runs in a temporary folder, and will not find" in note


def test_a_package_that_a_text_names_counts(tmp_path, monkeypatch):
    monkeypatch.setenv("R_LIBS", str(tmp_path / "library"))
    code = 'user <- function(data) lapply(c("pk", "absentee"), require, character.only = TRUE)'
    write(tmp_path, {"library/pk/DESCRIPTION": "Package: pk\nVersion: 1.0\n"})
    study = r_study(tmp_path, code, methods=["user"])
    before = load_study(study).parts[0].plan
    write(tmp_path, {"library/pk/DESCRIPTION": "Package: pk\nVersion: 1.1\n"})
    after = load_study(study).parts[0].plan
    said = changes(before, after, {after.analyses[0].fingerprint: ""})
    assert "Recomputing user: pk changed from version 1.0 to 1.1." in said


def test_a_worker_with_another_value_stops_the_run(tmp_path):
    write(tmp_path, {"unnamed.csv": ""})
    code = "found <- length(list.files())\ncounted <- function(data) c(estimate = found)"
    method = method_of(r_study(tmp_path, code, methods=["counted"])).call
    method.source.program.session().close()
    with pytest.raises(simstudy.RunStopped, match="gives `found` another value in a worker"):
        method.prepare()


def test_a_worker_with_another_r_stops_the_run(tmp_path):
    method = method_of(r_study(tmp_path, "")).call
    method.source.program.versions["R"] = "3.6"
    with pytest.raises(simstudy.RunStopped, match=r"loaded with R 3\.6, but a worker has R \d"):
        method.prepare()
