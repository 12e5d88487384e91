import sys

import numpy as np
import pytest
from matplotlib.text import Text
from support import rows, run

import simstudy
from simstudy.reporting import figures

ODD = [r"$\nonsense{$", "_a & 5% <b>"]
PUBLISHED = "design.n,method,metric,value\n5,z_test,power,0.2\n20,z_test,power,0.99\n"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    (folder / "printed.csv").write_text(PUBLISHED)
    methods = [
        "z_test",
        *({"name": "z_test", "label": label, "scale": s} for label, s in zip(ODD, (0.5, 1.2), strict=True)),
    ]
    design = {"n": [20, 5, 10], "shift": {ODD[0]: 0, ODD[1]: 0.5}}
    return run(folder, design=design, methods=methods, replications=200, published={"file": "printed.csv"})


def values(out, metric, method="z_test"):
    return simstudy.load(out, metric=metric, method=method).set_index("design.n")


@pytest.mark.slow
@pytest.mark.parametrize("name", figures.__all__)
def test_every_figure_saves_in_each_format_with_its_labels_as_text(out, tmp_path, name):
    figure = getattr(figures, name)(out, *["coverage"] * (name in ("heat_map", "nested_loop")))
    for suffix, start in (("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")):
        figure.savefig(tmp_path / f"figure.{suffix}")
        assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)
    texts = " ".join(text.get_text() for text in figure.findobj(Text))
    assert name == "against_published" or all(label in texts for label in ODD)
    assert not sys.modules["matplotlib.pyplot"].get_fignums()


def test_the_band_and_the_heat_map_show_the_summarys_numbers(out):
    expected = simstudy.load(out, metric="type1_error")["value"]
    points = [x for line in figures.type1_error(out).axes[0].lines[1:] for x in line.get_xdata()]
    assert sorted(points) == sorted(expected)
    grid = figures.heat_map(out, "type1_error").axes[0].collections[0].get_array()
    assert grid.T.ravel().tolist() == expected.tolist()
    steps = figures.nested_loop(out, "power", method="z_test").axes[0].lines[0].get_ydata()
    assert steps[::3].tolist() == values(out, "power")["value"].tolist()


def test_power_curves_rise_along_the_factor_with_intervals_and_flag_the_liberal_test(out):
    (axes,) = figures.power_curves(out).axes
    power = values(out, "power").loc[["5", "10", "20"]]
    assert axes.lines[0].get_ydata().tolist() == power["value"].tolist()
    lengths = [top[1] - bottom[1] for bottom, top in axes.collections[0].get_segments()]
    assert lengths == pytest.approx(2 * 1.96 * power["mcse"].to_numpy(), rel=1e-4)
    assert [len(hollow.get_xdata()) for hollow in axes.lines[1::2]] == [0, 3, 0]
    assert [text.get_text().endswith("†") for text in axes.get_legend().get_texts()] == [False, True, False]


def test_a_zip_plot_has_the_intervals_of_the_worst_condition_with_the_misses_on_top(out):
    coverage = values(out, "coverage", ODD[0])
    worst = coverage.iloc[coverage["value"].argmin()]
    (axes,) = figures.zip_plot(out, method=ODD[0]).axes
    lower, upper = np.array(axes.collections[0].get_segments())[:, :, 0].T
    covered = round(200 * worst["value"])
    assert ((lower <= 0) & (upper >= 0)).tolist() == [True] * covered + [False] * (200 - covered)
    stored = rows(out, method=ODD[0], condition=worst["condition"])
    assert np.median(lower) == pytest.approx((stored["lower"] - stored["true_value"]).median())


def test_a_zip_plot_of_a_pooled_target_has_the_intervals_of_all_its_members(tmp_path):
    study = {"replications": 3, "design": {"test_length": 9, "anchors": 5}, "methods": "sibtest"}
    simstudy.run(study, out=tmp_path, jobs=0)
    for target, intervals in (("items", 12), ("test", 3)):
        (axes,) = figures.zip_plot(tmp_path, target=target).axes
        assert len(axes.collections[0].get_segments()) == intervals


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda out: figures.heat_map(out, "powr"), "Did you mean 'power'"),
        (lambda out: figures.type1_error(out, methd="z_test"), "Did you mean 'method'"),
        (lambda out: figures.type1_error(out, method="none"), "no type1_error for this selection"),
        (lambda out: figures.power_curves(out, x="shift"), "unknown varying factor 'shift'"),
        (lambda out: figures.against_published(out, method="none"), "none of the selected"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(out, draw, message):
    with pytest.raises(simstudy.InputError, match=message):
        draw(out)
