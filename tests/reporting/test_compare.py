import pandas as pd
import pytest
from scipy.stats import chi2_contingency
from support import run

import simstudy
from simstudy.reporting.comparing import other_z, overview, rate_z
from simstudy.reporting.exporting import export
from simstudy.reporting.numbers import Number
from simstudy.summary.results import Results

PUBLISHED = """\
table,size,shift,method,metric,value,replications
3.1,5,0,z_test,type1_error,0.05,1000
3.1,20,0.50,z_test,power,0.10,1000
3.10,mean,0.5,z_test,power,0.40,1000
3.10,20,0,z_test,rmse,0.22,1000
3.10,99,0,z_test,type1_error,0.05,1000
3.2,20,0,coin,type1_error,0.90,1000
"""
RULES = {
    "names": {"use": {"design.n": "{size}"}},
    "margins": {"where": {"size": "mean"}, "use": {"design.n": [5, 20]}},
    "misprint": {"where": {"table": "3.2"}, "verdict": "disputed"},
    "fewer": {"where": {"table": "3.1"}, "replications": 600},
}


def compared(folder, content=PUBLISHED, rules=RULES):
    folder.mkdir(exist_ok=True)
    (folder / "printed.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return simstudy.compare(run(folder, replications=300, published={"file": "printed.csv", "rules": rules}))


def test_each_cell_gets_our_number_and_a_verdict(tmp_path):
    found = compared(tmp_path)
    assert list(found)[-5:] == ["replications", "ours", "ours_n", "z", "verdict"]
    assert found["verdict"].tolist() == [
        "agrees",
        "differs",
        "agrees",
        "agrees",
        "not_comparable",
        "disputed",
    ]
    power = simstudy.load(tmp_path / "out", method="z_test", metric="power")["value"]
    assert found.loc[2, ["ours", "ours_n"]].tolist() == [pytest.approx(power.mean()), 600]
    assert found["z"][1] == rate_z(Number(power[1], 0, 300), 0.1, 600)
    assert found["z"][2] == rate_z(Number(power.mean(), 0, 600), 0.4, 2000)
    assert pd.read_csv(tmp_path / "out/comparison.csv", dtype=str)["table"].tolist()[1:3] == ["3.1", "3.10"]
    counts = overview(found, "table").set_index("table")
    assert counts.loc["3.10", ["agrees", "not_run"]].tolist() == [2, 1]
    assert counts.loc["3.1", "mean_z"] == pytest.approx(found["z"][:2].mean())


def test_z_for_rates_is_the_two_sample_test():
    chi2 = chi2_contingency([[30, 270], [50, 950]], correction=False).statistic
    assert rate_z(Number(0.1, 0, 300), 0.05, 1000) == pytest.approx(chi2**0.5)
    assert rate_z(Number(0.999, 0, 3000), 1, 3000) == pytest.approx(-1)


def test_z_for_other_quantities_allows_for_rounding():
    assert other_z(Number(0.224, 0.0001, 1000), "0.22", 1000) == 0
    assert other_z(Number(0.224, 0.001, 1000), "0.220", 1000) == pytest.approx(0.0035 / (0.001 * 2**0.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    "content",
    [
        PUBLISHED.encode("utf-16"),
        PUBLISHED.replace("shift,method", "Shift,METHOD"),
        "\ufeffFrom the paper\r\n\r\n" + PUBLISHED.replace("\n", "\r\n") + ",,,\r\n",
        PUBLISHED.replace(",", ";").replace(";0.05;", ";0,05;"),
        PUBLISHED.replace(",", " \t "),
    ],
)
def test_published_files_as_saved_give_the_same_comparison(tmp_path, content):
    pd.testing.assert_frame_equal(compared(tmp_path / "a", content), compared(tmp_path / "b"))


@pytest.mark.parametrize(
    ("content", "rules", "message"),
    [
        (PUBLISHED.replace("0.40", "n/a"), RULES, "line 4: `value` should be a number, but it is 'n/a'"),
        (PUBLISHED.replace("0.40", "40"), RULES, "Give rates as proportions"),
        (PUBLISHED + "Total,,,,,1.72,\n", RULES, "line 8: `metric` is empty"),
        (PUBLISHED.replace("value", "rate"), RULES, "needs a header with the columns"),
        (PUBLISHED, {}, "matches 2 of our numbers, which differ in design.n"),
        (PUBLISHED, {"r": {"where": {"tabel": 1}}}, "Did you mean 'table'"),
        (PUBLISHED, {"r": {"use": {"desgn.n": 1}}}, "Did you mean 'design.n'"),
    ],
)
def test_a_fault_in_the_published_numbers_is_named(tmp_path, content, rules, message):
    with pytest.raises(simstudy.InputError, match=message):
        compared(tmp_path, content, rules)


@pytest.mark.parametrize(("rule", "printed"), [({"percent": True}, 62.5), ({"complement": True}, 0.375)])
def test_percentages_and_complements_get_the_z_of_the_plain_rate(tmp_path, rule, printed):
    line = "table,size,shift,method,metric,value,replications\n1,20,0.5,z_test,power,{},1000\n"
    plain = compared(tmp_path, line.format(0.625)).iloc[0]
    found = compared(tmp_path, line.format(printed), RULES | {"unit": rule}).iloc[0]
    ours, sign = (100 * plain["ours"], 1) if "percent" in rule else (1 - plain["ours"], -1)
    assert (found["ours"], found["z"]) == pytest.approx((ours, sign * plain["z"]))


def test_an_export_does_not_keep_the_comparison_of_the_one_that_it_replaces(tmp_path):
    compared(tmp_path)
    target = tmp_path / "export"
    export(Results(tmp_path / "out"), target)
    (tmp_path / "out/comparison.csv").rename(target / "comparison.csv")
    export(Results(run(tmp_path, out="other")), target)
    assert not (target / "comparison.csv").exists()
