"""Counts of decisions within a replication, and printed counts held against their distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import simstudy
from simstudy.errors import InputError

STUDY = {
    "replications": 200,
    "design": {"sample_size": 100, "test_length": 8, "dif": {"items": 3, "intercept": -0.8}},
    "methods": [{"name": "mantel_haenszel", "purify": True}],
    "metrics": ["counts"],
    "subsets": {"pair": ["dif1", "item2"]},
}
RULES = {"one data set": {"central": 0.9, "use": {"target": "items"}}}


def with_printed(folder, counts, **keys):
    folder.mkdir(exist_ok=True)
    pd.DataFrame({"metric": "true_positives", "value": counts}).to_csv(folder / "printed.csv", index=False)
    study = STUDY | {"published": {"file": str(folder / "printed.csv"), "rules": RULES}} | keys
    simstudy.run(study, out=folder / "out", jobs=0)
    return folder / "out"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    layout = {
        "where": {"metric": ["true_positives", "flagged"]},
        "exclude": {"target": "pair"},
        "rows": "metric",
    }
    tables = {"1": layout | {"beside": "published", "bold": "differs"}, "2": layout | {"shows": "percentile"}}
    return with_printed(tmp_path_factory.mktemp("counts"), [0, 1, 2, 3, 4], tables=tables)


def literal_counts(folder, targets=None):
    rows = simstudy.load(folder, rows=True).query("pool == 'items'")
    rows = rows[rows["target"].isin(targets or rows["target"])]
    rejected, null = rows["p_value"] < 0.05, rows["null"].astype(bool)
    counts = {
        "flagged": rejected,
        "false_positives": rejected & null,
        "false_negatives": ~rejected & ~null,
        "true_positives": rejected & ~null,
    }
    return pd.DataFrame(counts).groupby(rows["replication"]).sum()


@pytest.mark.parametrize(("target", "members"), [("items", None), ("pair", ["item1", "item2"])])
def test_means_and_shares_are_those_of_the_rows(folder, target, members):
    summary = simstudy.load(folder, target=target)
    for metric, counts in literal_counts(folder, members).items():
        row = summary[summary["metric"] == metric].iloc[0]
        assert [row["value"], row["mcse"], row["n"]] == pytest.approx([counts.mean(), counts.sem(), 200])
        shares = summary[summary["metric"] == f"{metric}_share"].set_index("at")["value"]
        from_zero = counts.value_counts(normalize=True).reindex(range(counts.max() + 1), fill_value=0)
        assert shares.to_dict() == pytest.approx(from_zero.to_dict())


def test_only_whole_estimates_have_shares(folder):
    shares = simstudy.load(folder, metric="estimate_share")
    steps = simstudy.load(folder, rows=True, statistic="purification")["estimate"]
    assert set(shares["statistic"]) == {"purification"}
    assert shares.set_index("at")["value"].to_dict() == pytest.approx(
        steps.value_counts(normalize=True).to_dict()
    )


def test_stored_counts_give_the_same_numbers(folder, tmp_path):
    summary = simstudy.run(STUDY | {"store": "counts", "subsets": {}}, out=tmp_path, jobs=0)
    for metric in ("false_negatives", "false_positives_share"):
        expected = simstudy.load(folder, metric=metric, target="items")["value"]
        assert summary.query("metric == @metric")["value"].tolist() == pytest.approx(expected.tolist())


def test_a_printed_count_agrees_inside_the_central_share(folder):
    ours, comparison = literal_counts(folder)["true_positives"].to_numpy(), simstudy.compare(folder)
    assert list(comparison.columns) == ["metric", "value", "ours", "ours_n", "z", "verdict"]
    assert set(comparison["verdict"]) == {"agrees", "differs"}
    for cell in comparison.itertuples():
        inside = min((ours <= cell.value).sum(), (ours >= cell.value).sum()) > 10
        rank = (ours < cell.value).sum() + (ours == cell.value).sum() / 2
        assert cell.verdict == ("agrees" if inside else "differs")
        assert [cell.ours, cell.z] == pytest.approx([ours.mean(), norm.isf((rank + 0.5) / 201)])


def test_tables_show_the_printed_count_and_its_percentile(folder):
    """The last printed cell, 4, is more than there are DIF items."""
    tables = simstudy.tables(folder)
    assert np.array_equal(tables["1"].iloc[:, -1], [4, np.nan], equal_nan=True)
    assert tables["2"].iloc[:, -1].tolist() == [100]
    assert (folder / "tables" / "1.md").read_text(encoding="utf-8").count("** (4)") == 1


def test_central_needs_the_counts(tmp_path):
    rules = {"one data set": {"central": 0.9, "use": {"target": "items", "metric": "power"}}}
    published = {"file": str(tmp_path / "printed.csv"), "rules": rules}
    with pytest.raises(InputError, match=r"needs `metrics: \[counts\]`"):
        simstudy.compare(with_printed(tmp_path, [1], replications=3, published=published))


@pytest.mark.parametrize(
    ("keys", "message"), [({"subsets": {"items": "dif1"}}, "is taken"), ({"store": "counts"}, "single items")]
)
def test_subsets_that_cannot_be_counted_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        simstudy.run(STUDY | keys, out=tmp_path, jobs=0)
