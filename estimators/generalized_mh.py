"""The generalised Mantel-Haenszel test, for any number of groups and categories."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from simstudy.contract import Doubt, Finding, Tags, options
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats
from simstudy.wording import count, joined

from .common.findings import failures
from .common.sampling import WHOLE_DESIGN
from .scores.linearised import association
from .scores.stratified import StratifiedMethod
from .scores.tables import ScoreTable

_NO_TEST = "no matching score has people of two groups and answers that vary"
_ROUNDING = 1e-9  # an eigenvalue of a correlation matrix below this is 0
_CELLS_AT_ONCE = 2**22
_MOST_NAMED = 4


@options
class GeneralizedMH(StratifiedMethod):
    """The generalised Mantel-Haenszel test: do matched groups choose the categories equally often?

    At each matching score, N is the table of n people by group and category, with the groups' totals r and
    the categories' totals c. Given those totals and no DIF,

        E N   = r·c' / n
        Cov N = (n·diag r − r·r') ⊗ (n·diag c − c·c') / (n²(n − 1))

    With the vector d = Σ(N − E N) and V = Σ Cov N, summed over the scores (Landis, Heyman & Koch, 1978),

        χ² = d'·V⁻·d        on (groups − 1)·(categories − 1) df

    V⁻ is a generalised inverse, and df is the rank of V. So a category that nobody uses, or a group that did
    not answer the item, lowers df. The categories' order plays no part. For two groups and a binary item this
    is the Mantel-Haenszel χ² without its continuity correction.

    With weights or clusters, N holds sums of weights, and χ² has Rao and Scott's second-order correction.

    Returns
    -------
    Finding
        ``GMH``
            For each item, χ² as `test_statistic`, with `df` and `p_value`: one test of all groups.

    References
    ----------
    Landis, J. R., Heyman, E. R., & Koch, G. G. (1978). Average partial association in three-way contingency
    tables: A review and discussion of alternative tests. International Statistical Review, 46, 237–254. As
    described in the manual of R's coin.

    Penfield, R. D. (2001). Assessing differential item functioning among multiple groups: A comparison of
    three Mantel-Haenszel procedures. Applied Measurement in Education, 14, 235–259. As described in the
    manual of R's difR.

    Examples
    --------
    There are three groups, and the items have a key and three distractors. The first tested item has DIF.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import GeneralizedMH
    >>> dif, third = {"items": 1, "intercept": -0.8}, {"third": {"size": 1000}}
    >>> design = TwoGroupTest(
    ...     model="nominal", sample_size=1000, test_length=8, anchors=5, dif=dif, further_groups=third
    ... )
    >>> data, truth = design(np.random.default_rng(1))
    >>> test = GeneralizedMH()(data, None)
    >>> test.target
    ('item6', 'item7', 'item8')
    >>> test.df.tolist(), (test.p_value < 0.05).tolist()
    ([6.0, 6.0, 6.0], [True, False, False])
    """

    version: ClassVar[int] = 1

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            item_types=("binary", "ordered", "nominal"),
            groups="all",
            sampling=WHOLE_DESIGN,
        )

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> Finding:
        targets, table = self.stratify(data)
        statistic, df, p_value = _tests(table)
        return targets.finding(
            "GMH",
            test_statistic=statistic,
            df=df,
            p_value=p_value,
            failure=table.failures(failures(np.isnan(p_value), _NO_TEST)),
            null="equal_parameters",
        )

    def notes(self, data: ResponseData) -> Iterator[str]:
        """The items in which a cell expects less than one person. It is a doubt if one of them is flagged."""
        yield from StratifiedMethod.notes(self, data)
        targets, table = self.stratify(data)
        rows, columns = table.unweighted.people, table.unweighted.counts.sum(axis=1)
        n = rows.sum(axis=1, keepdims=True)
        expected = (rows * (rows < n) / np.maximum(n, 1)) @ (columns * (columns < n)).mT  # where N can vary
        is_rare = ((expected > 0) & (expected < 1)).any(axis=(1, 2))
        if rare := [targets.names[row] for row in np.flatnonzero(is_rare)]:
            kind = Doubt if (_tests(table)[2][is_rare] < 0.05).any() else str
            yield kind(
                f"in {joined(rare) if len(rare) <= _MOST_NAMED else count(len(rare), 'item')}, a group is "
                "expected to choose some category less than once. The p-value is then rough, and a single "
                "answer can flag the item. Join rare categories, or for ordered items use mantel"
            )


def _tests(table: ScoreTable) -> tuple[Floats, Floats, Floats]:
    """Each item's χ², df and p-value. With many groups the covariances are large, so items go in batches."""
    counts = table.counts
    items, groups, categories, scores = counts.shape
    if table.design:
        tests = association(table, np.eye(categories)[:, 1:])
        return tests.statistic, np.asarray(tests.df), tests.p_value
    step = max(_CELLS_AT_ONCE // ((groups * categories) ** 2 + (groups**2 + categories**2) * scores), 1)
    statistic, df = np.hstack([_quadratic_forms(counts[j : j + step]) for j in range(0, items, step)])
    return statistic, df, np.where(df > 0, chdtrc(df, statistic), np.nan)


def _quadratic_forms(counts: Floats) -> Floats:
    """(2, items) χ² and df. The first group and category follow from the totals, and are left out."""
    items, groups, categories, _ = counts.shape
    rows, columns = counts.sum(axis=2), counts.sum(axis=1)  # (items, groups or categories, scores)
    n = rows.sum(axis=1, keepdims=True)
    rows, columns, size = rows[:, 1:], columns[:, 1:], (groups - 1) * (categories - 1)
    deviation = counts[:, 1:, 1:].sum(axis=3) - rows / np.maximum(n, 1) @ columns.mT
    products = _scatter(rows, n) / np.maximum(n * n * (n - 1), 1) @ _scatter(columns, n).mT
    covariance = products.reshape(items, groups - 1, groups - 1, categories - 1, categories - 1)
    covariance = covariance.swapaxes(2, 3).reshape(items, size, size)
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    sd = np.where(sd > 0, sd, np.inf)
    variances, axes = np.linalg.eigh(covariance / sd[:, :, None] / sd[:, None])
    along = np.einsum("ja,jab->jb", deviation.reshape(items, size) / sd, axes)
    varies = variances > _ROUNDING
    return np.array([(along**2 / np.where(varies, variances, np.inf)).sum(axis=1), varies.sum(axis=1)])


def _scatter(totals: Floats, n: Floats) -> Floats:
    """(items, m², scores) entries of n·diag t − t·t', for (items, m, scores) totals t."""
    items, m, scores = totals.shape
    matrices = totals[:, :, None] * (np.eye(m)[:, :, None] * n[:, None] - totals[:, None])
    return np.asarray(matrices.reshape(items, m * m, scores))
