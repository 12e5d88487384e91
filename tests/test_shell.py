"""Printed commands reach the program as they were meant, in real shells."""

import random
from pathlib import PureWindowsPath

import pytest
from shells import SHELLS, received

from simstudy import shell
from simstudy.config.overrides import parse
from simstudy.errors import InputError

ORDINARY = [
    *("runs/demo", "runs\\demo", "C:\\My Studies\\a (2)", "//server/home$/runs", "Don't know", "q1:q5"),
    *("~design.dif.crossing", "design.n=[20,30]", "wald.fixed={q1: {slope: 1.2}}", "title='Étude 1'"),
    *("a,b", "01,02", "1.50,2e3", "1,-1", "a,", ",a", "a,,b", "-9", "-0.50", "-j", "-a.b", "--missing=-1.5"),
    *(
        "--levels=-2,-1,0",
        "-2,-1.0,-01",
        "--missing=.",
        "--drop=a.1,b",
        "007",
        "1kb",
        "0x10",
        "性别",
        "50%",
        "R&D",
        "a|b",
        "<5",
        "a;b",
        "#1",
    ),
    *("@x", "*", "a^b", "=a", "Yes! Often"),
]
RARE = ["", "$HOME", "%PATH%", "a`b", '"Korea, South",Chile', "\\\\server\\a b\\", "a!b", "“x”", "it's $5"]


def random_texts():
    draw = random.Random(0)
    return ["".join(draw.choices("ab1 ,.:=+-/\\'\"$%!`~*&(;", k=draw.randint(1, 5))) for _ in range(300)]


@pytest.mark.parametrize("name", SHELLS)
def test_a_shell_hands_on_what_was_meant(name, tmp_path, monkeypatch):
    monkeypatch.setattr(shell, "in_use", lambda: name)
    texts = [*ORDINARY, *RARE, *random_texts()]
    commands = [texts[start : start + 40] for start in range(0, len(texts), 40)]
    assert received(name, map(shell.command, commands), tmp_path) == commands


def test_ordinary_text_is_written_alike_for_every_shell(monkeypatch):
    monkeypatch.setattr(shell, "in_use", lambda: pytest.fail("the spelling depends on the shell"))
    assert shell.command(ORDINARY).startswith('runs/demo "runs\\demo" "C:\\My Studies\\a (2)"')


def test_a_windows_path_needs_no_quotes():
    assert shell.command(["simstudy", "tables", PureWindowsPath("runs\\demo")]) == "simstudy tables runs/demo"


def test_single_quotes_that_cmd_hands_on():
    assert parse("'design.n=[20,30]'") == parse("design.n=[20,30]")
    with pytest.raises(InputError, match="double quotes"):
        parse("'design.dif={items:")
