"""A pool's items with DIF, and those without. The mean estimate of both together describes neither."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.storage.store import coded, floats

WITH_DIF, WITHOUT_DIF = "_with_dif", "_without_dif"  # after the pool's name
SIDES = (f"items{WITH_DIF}", f"items{WITHOUT_DIF}")

# Metrics of the estimates or p-values themselves. Errors are each against their own truth, and can be pooled.
APART = ("mean", "median", "trimmed_mean", "empirical_sd", "trimmed_sd", "p_mean", "p_sd")


def apart(rows: pa.Table, with_p_values: bool) -> pa.Table:
    """The pooled rows that have an estimate, each with its side of the pool as the target.

    A test's own null decides the side. For a plain estimate, it is whether the item is one of the DIF items.
    """
    (pool, pools), (alias, aliases) = coded(rows["pool"]), coded(rows["alias"])
    null, is_item = floats(rows, "null"), (np.array(pools) == "items")[pool]
    has_dif = np.where(np.isnan(null), (np.array(aliases) != "")[alias], null == 0)
    kept = ~np.isnan(floats(rows, "estimate")) | (with_p_values & ~np.isnan(floats(rows, "p_value")))
    kept &= (np.array(pools) != "")[pool] & (is_item | ~np.isnan(null))
    names = [name + side for name in pools for side in (WITHOUT_DIF, WITH_DIF)]
    none = pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int32), [""])
    target = pa.DictionaryArray.from_arrays((2 * pool + has_dif).astype(np.int32), names)
    for name, column in (("target", target), ("pool", none), ("alias", none)):
        rows = rows.set_column(rows.schema.get_field_index(name), name, column)
    return rows.filter(kept)


def without_details(summary: pd.DataFrame, details: Collection[str]) -> pd.DataFrame:
    """Pools stand for their members. In a study with DIF, a pool's two sides stand for it in `APART`."""
    is_detail = summary["target"].isin(list(details))
    sides = [name for name in details if name.endswith((WITH_DIF, WITHOUT_DIF))]
    of_sides = summary[summary["target"].isin(sides)]
    targets = of_sides["target"].astype(str)
    if not targets.str.endswith(WITH_DIF).any():
        return summary[~is_detail]
    pools = targets.str.removesuffix(WITH_DIF).str.removesuffix(WITHOUT_DIF)
    keys = ["method", "statistic", "target", "metric"]
    replaced = pd.MultiIndex.from_frame(of_sides.assign(target=pools)[keys].astype(str))
    shown = summary[~is_detail | summary["target"].isin(sides)]
    return shown[~pd.MultiIndex.from_frame(shown[keys].astype(str)).isin(replaced)]
