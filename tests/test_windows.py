"""What Windows does otherwise to a command's arguments and output, and to text files."""

import io
import os
import shutil
import sys
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from support import PLUGIN, cli, rows, write_study

import simstudy
from simstudy.cli import main
from simstudy.plugins.registry import COPIES, Registry
from simstudy.study.loading import load_study


@pytest.fixture
def echo(monkeypatch):
    """Runs a command that prints its arguments, and gives the bytes of a Western Windows' two streams."""

    @click.command()
    @click.argument("words", nargs=-1)
    def command(words):
        click.echo(" ".join(words))
        print(*words, file=sys.stderr)

    def run(*words):
        streams = [io.TextIOWrapper(io.BytesIO(), "cp1252", newline="", write_through=True) for _ in range(2)]
        with monkeypatch.context() as patch:
            patch.setitem(main.commands, "echo", command)
            for name, value in zip(
                ("argv", "stdout", "stderr"), (["x", "echo", *words], *streams), strict=True
            ):
                patch.setattr(sys, name, value)
            main(standalone_mode=False)
        return [stream.buffer.getvalue() for stream in streams]

    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    return run


def test_arguments_arrive_as_they_were_typed(echo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("n=2").touch()
    words = ["~design.dif.crossing", "n=[2,4]", "*", "title=%PATH%", "title=$PATH"]
    assert echo(*words)[0].decode().split() == words


def test_redirected_output_is_utf_8_unless_the_user_chose_otherwise(echo, monkeypatch):
    assert echo("α", "é") == ["α é\n".encode()] * 2
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert echo("α", "é") == ["? é\n".encode("cp1252")] * 2


@pytest.mark.slow
def test_a_method_can_print_any_character_into_a_log(tmp_path):
    plugin = PLUGIN + "def loud(data, rng):\n    print('α')\n    return coin(data, rng)\n"
    study = write_study(tmp_path, plugin, methods=[{"name": "loud", "label": "β"}], replications=2)
    done = cli("run", study, "--out", tmp_path / "γ", "--jobs", 1)
    assert rows(tmp_path / "γ")["converged"].all()
    assert ("β" in done.stdout, "γ" in done.stderr) == (True, True)


@pytest.mark.slow
def test_a_key_file_can_be_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("USERPROFILE" if os.name == "nt" else "HOME", str(tmp_path))
    (tmp_path / "key.csv").write_bytes(b"item,key\r\n" + b"".join(b"q%d,A\r\n" % j for j in range(6)))
    rng = np.random.default_rng(1)
    right = rng.normal(size=(200, 1)) > rng.logistic(size=(200, 6))
    frame = pd.DataFrame(np.where(right, "A", "B")).add_prefix("q").assign(g=["R", "F"] * 100)
    given = {"group": "g", "focal": "F", "methods": "delta_plot", "quiet": True}
    pd.testing.assert_frame_equal(*(simstudy.analyze(frame, key=key, **given) for key in ("~/key.csv", "A")))


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("banks\\a.csv", "banks/a.csv"),
        ("old\\a.csv", f"{COPIES}/old_a.csv"),
        ("Q:\\Users\\me\\a.csv", f"{COPIES}/a.csv"),
        ("/nowhere/me/a.csv", f"{COPIES}/a.csv"),
    ],
)
def test_a_file_named_on_one_system_is_found_on_the_other(tmp_path, name, found):
    (tmp_path / found).parent.mkdir()
    (tmp_path / found).touch()
    assert Registry({}, [tmp_path, tmp_path / COPIES]).file(name) == tmp_path / found


def test_line_ends_change_no_fingerprint(tmp_path):
    """Git on Windows may check out every text file with CRLF."""
    unix = tmp_path / "unix"
    design = {"item_bank": {"file": "bank.csv", "scaling": 1}, "anchors": 1}
    helped = "import beside\ndef helped(data, rng):\n    return beside.found()\n"
    write_study(unix, PLUGIN + helped, generator="dif", design=design, methods=["helped"])
    (unix / "beside.py").write_bytes(b'def found():\n    return """a\nb"""\n')
    (unix / "bank.csv").write_bytes(b"a,b\n" + b"1.2,0.5\n0.8,-1\n" * 10)
    windows = shutil.copytree(unix, tmp_path / "windows")
    for folder, end in ((unix, b"\n"), (windows, b"\r\n")):
        for path in folder.iterdir():
            path.write_bytes(b"".join(line + end for line in path.read_bytes().splitlines()))
    one, other = (load_study(folder / "toy.yaml", ()).parts[0].plan for folder in (unix, windows))
    assert (one.conditions, one.analyses) == (other.conditions, other.analyses)
