import json
import re
import shutil
import subprocess
import sys
from html import unescape

import pandas as pd
import pytest
import yaml
from support import PLUGIN, STUDY, chunks, cli, run, write_study

import simstudy
from simstudy.api import paired_differences, size_adjusted_power
from simstudy.reporting import figures
from simstudy.summary.evidence import without_paths

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
ODD = "<b>a_b & 5%</b>"
LEAKY = f"""{PLUGIN}

def leaky(data, rng):
    if data[0] > 1:
        raise OSError("cannot open " + __file__)
    return coin(data, rng)
"""
PROBE = """<script>addEventListener("load", () => { document.body.textContent = "RESULT" + JSON.stringify({
  widths: [...document.images].map(image => image.naturalWidth),
  fetched: performance.getEntriesByType("resource").map(entry => entry.name),
  links: [...document.querySelectorAll("[src], [href]")]
    .map(tag => (tag.getAttribute("src") || tag.getAttribute("href")).match(/^(#|data:)?/)[0]),
  overflow: document.documentElement.scrollWidth > innerWidth}) + "END"; });</script>"""


def words(page):
    text = re.sub(r"<style>.*?</style>|<wbr>", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", text)).split())


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "printed.csv").write_text("design.n,method,metric,value\n5,z_test,power,0.2\n")
    methods = ["z_test", {"name": "z_test", "label": ODD, "scale": 0.5}, "leaky"]
    keys = {"title": ODD, "seed": 77, "replications": 200, "published": {"file": "printed.csv"}}
    out = run(folder, plugin=LEAKY, methods=methods, **keys)
    for plugin in folder.rglob("toy.py"):
        plugin.write_text("raise SystemExit('a report must not run this')")
    assert simstudy.report(out) == out / "report.html"
    return out


def test_the_report_tells_the_design_the_results_and_the_failures(out):
    text = words(out / "report.html")
    for expected in (
        "The factor n had 2 levels: 5 and 20.",
        "4 conditions. Each condition had 200 replications.",
        "The seed was 77.",
        f"simstudy {simstudy.__version__}",
        f"Power is inflated where a test does not hold its level: {ODD}: z in 2 of 2",
        "its variance comes from design.n (100%)",
        "the same but for shift = 0.",
        "OSError: cannot open toy.py",
        "1 of 1 comparable cell agree",
    ):
        assert expected in text
    assert "<b>a_b" not in (out / "report.html").read_text(encoding="utf-8")
    pairs = paired_differences(out).query("metric == 'power' and method == 'z_test' and other_method == @ODD")
    mcse = (pairs["mcse"] ** 2).sum() ** 0.5 / 2
    assert f"{ODD}: z z_test: z {-pairs['value'].mean():+.4f} {mcse:.4f}" in text


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_in_a_browser_every_figure_loads_and_nothing_is_fetched(out, tmp_path):
    content = (out / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|<link|url\(|@import", content)
    (tmp_path / "alone.html").write_text(content.replace("</head>", PROBE + "</head>"), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--window-size=1100,800"]
    command = [CHROMIUM, *options, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    shown = subprocess.run([*command, (tmp_path / "alone.html").as_uri()], capture_output=True, timeout=120)
    seen = json.loads(re.search(rb"RESULT(\{.*\})END", shown.stdout)[1])
    assert len(seen["widths"]) == content.count("<img ") > 10
    assert min(seen["widths"]) > 0
    assert (seen["fetched"], set(seen["links"]), seen["overflow"]) == ([], {"#", "data:"}, False)


@pytest.mark.slow
def test_an_export_gives_the_same_report_without_rows_or_paths(out, tmp_path):
    export = simstudy.export(out, tmp_path / "export")
    assert not chunks(export)
    assert (export / "report.html").read_bytes() == (out / "report.html").read_bytes()
    for read in (paired_differences, size_adjusted_power):
        pd.testing.assert_frame_equal(read(export), read(out))
    (problems,) = export.glob("from_rows/problems*")
    assert pd.read_parquet(problems)["message"].tolist() == ["OSError: cannot open toy.py"]
    assert figures.zip_plot(export, method="z_test").axes[0].collections
    shutil.rmtree(export / "from_rows")
    assert "Export the run again" in words(simstudy.report(export))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"design": {"shift": 0.5}, "methods": "coin", "replications": 1}, "The design had 1 condition."),
        ({"methods": "first", "design": {"n": [2, 3]}}, "Mean estimate"),
        ({"methods": {"name": "trouble", "kind": "fail", "above": -99}}, "No method has given a result."),
        ({"methods": "coin", "fixed_data": True}, "one data set was analysed 40 times"),
    ],
)
def test_any_study_has_a_report(tmp_path, keys, expected):
    assert expected in words(simstudy.report(run(tmp_path, **keys)))


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0, 1])
def test_a_partial_run_says_so(tmp_path, kept):
    out = run(tmp_path, methods="coin")
    for chunk in chunks(out)[kept:]:
        chunk.unlink()
    assert "partial" in cli("report", out).stderr
    assert "These results are partial" in words(out / "report.html")


def test_a_papers_power_is_flagged_by_the_type1_errors_of_its_null_part(tmp_path):
    write_study(tmp_path)
    shared = STUDY | {"methods": {"name": "z_test", "scale": 0.4}}
    for name, design in (("size", {"n": [5, 20]}), ("effect", {"n": [5, 30], "shift": 0.5})):
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(shared | {"design": design}))
    (tmp_path / "both.yaml").write_text("parts: [size, effect]")
    simstudy.run(tmp_path / "both.yaml", out=tmp_path / "out", jobs=0)
    (axes,) = figures.power_curves(tmp_path / "out").axes
    assert axes.lines[1].get_xdata().tolist() == [5]
    with pytest.raises(simstudy.InputError, match="Choose one with study=: size, effect"):
        figures.heat_map(tmp_path / "out", "bias")


def test_only_absolute_paths_are_shortened():
    assert (
        without_paths(r"no '/home/my files/a.csv' or C:\Users\me\b.txt at 500/500")
        == "no 'a.csv' or b.txt at 500/500"
    )
    assert without_paths("a / b, 1/2/3, </b>, x/y/z") == "a / b, 1/2/3, </b>, x/y/z"


def test_running_a_study_loads_neither_matplotlib_nor_docx():
    code = "import sys, simstudy.cli, simstudy.api; print({'matplotlib', 'docx'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
