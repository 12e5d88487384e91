"""The docs' examples run, their links lead somewhere, and the reference is that of the schema."""

import re
import runpy
import shlex
from importlib.metadata import entry_points
from pathlib import Path

import pytest
from r_support import needs_r
from shells import SHELLS, received

from simstudy.cli import main
from simstudy.config.checking import fields_of
from simstudy.config.reading import parse_yaml
from simstudy.config.schema import Settings
from simstudy.study.loading import load_study

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [*MANUAL, *sorted(ROOT.glob("conditions/*/README.md")), ROOT / "tests/reference/README.md"]

# What a page leaves to its reader: the rest of a study, and the files that it names.
FILES = {
    "bank.csv": "a,b\n" + "1,0\n" * 30,
    "printed.csv": "study,table,n_reference,n_focal,target,statistic,metric,value\n"
    "power,3.2,500,500,item,Wald,power,0.5\n",
}


def do_nothing(data, rng):
    return []


do_nothing.takes_covariates = True
do_nothing.item_types = ("binary", "ordered", "nominal")


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    return "".join(blocks(page, "sh|console")).splitlines()


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def links(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", prose(page)):
        file, _, anchor = target.partition("#")
        yield (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def completed(shown):
    """A whole study around a block, which may hold only some of a study's keys, or a design's."""
    if not shown.keys() & {"defaults", *fields_of(Settings)}:
        return {"design": shown, "methods": [{"name": do_nothing, "ignore_sampling": True}]}
    usual = {"sample_size": 500, "test_length": 20, "dif": {"items": 0}, "focal_distribution": {"mean": 0}}
    return {"design": {"anchors": 5, **usual}, "methods": ["wald"], **shown}


def test_the_reference_is_current():
    script = runpy.run_path(str(ROOT / "tools" / "make_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run tools/make_reference.py"


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[needs_r] * bool(blocks(page, "r"))) for page in PAGES if blocks(page, "yaml")],
    ids=name,
)
def test_every_study_shown_loads(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, text in (FILES | {"mine.R": "\n".join(blocks(page, "r"))}).items():
        Path(file).write_text(text, encoding="utf-8")
    for text in blocks(page, "yaml"):
        assert load_study(completed(parse_yaml(text, page))).parts[0].plan.conditions, text


def test_the_templates_suggestions_load():
    text = (ROOT / "conditions/template.yaml").read_text(encoding="utf-8")
    suggestions = re.findall(r"^  # (\w+: .*)", text, re.M)
    assert suggestions
    for line in suggestions:
        study = parse_yaml(text.replace(f"# {line}", line), ROOT / "conditions/template.yaml")
        if "categories" in study["design"]:
            study["design"]["model"] = "graded"
        assert load_study({**study, "methods": [do_nothing]}).parts[0].plan.conditions, line


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh|console")], ids=name)
def test_commands_have_the_flags_shown(page):
    for line in commands(page):
        words = shlex.split(line)
        if words[:1] == ["simstudy"]:
            flags = {flag for parameter in main.commands[words[1]].params for flag in parameter.opts}
            assert {word.partition("=")[0] for word in words if word.startswith("--")} <= flags, line


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_examples_use_only_what_all_shells_know(page):
    assert not re.findall(r"`(?:simstudy [^`]* |pip [^`]* )?'[^`]*'`", prose(page))
    for line in commands(page):
        assert not re.search(r"[$`%!\\]", line), line
        assert not re.search(r"['#;&|<>~(){}\[\]^@]", re.sub('"[^"]*"', "", line)), line


@pytest.mark.slow
@pytest.mark.parametrize("shell", SHELLS)
def test_every_shell_reads_the_examples_alike(shell, tmp_path):
    lines = [" ".join(commands(page)) for page in PAGES if commands(page)]
    assert received(shell, lines, tmp_path) == [shlex.split(line) for line in lines]


@pytest.mark.slow
def test_the_plugin_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    exec(blocks(ROOT / "docs/plugins.md", "python")[0], namespace)
    assert {"power", "coverage", "width"} <= set(namespace["summary"]["metric"])


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), f"{path.name}#{anchor}"


def test_every_page_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        reached += {path for path, _ in links(page) if path in MANUAL} - set(reached)
    assert set(reached) == set(MANUAL)


def test_the_overview_names_every_method():
    methods = {
        point.name for point in entry_points(group="simstudy.methods") if point.dist.name == "simstudy"
    }
    assert methods
    assert methods <= set(re.findall(r"`(\w+)`", prose(ROOT / "docs/methods.md")))
