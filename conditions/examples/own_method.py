"""A DIF method of one's own: a z test of each item's two difficulties, in the fit that `wald` uses."""

from scipy.stats import norm

from simstudy import Finding, Tags, fit


def difficulty_test(data, rng):
    for j in data.tested:
        item, others = data.item_names[j], [k for k in data.anchors if k != j]  # `purify` tests anchors too
        model = fit(data.matched_on(others), covariates=[])  # fitted once for each set of anchors
        own = model.parameters.estimate[model.parameters.target == item]
        if own.nunique() < 4:
            yield Finding("gap", item, failure=model.left_out.get(item, "the groups cannot be compared"))
            continue
        a, d, focal_a, focal_d = own  # slopes and intercepts; a difficulty is −d/a
        gap, gradient = d / a - focal_d / focal_a, [-d / a**2, 1 / a, focal_d / focal_a**2, -1 / focal_a]
        se = (model.covariance.loc[item, item] @ gradient @ gradient) ** 0.5  # the delta method
        yield Finding("gap", item, estimate=gap, se=se, p_value=2 * norm.sf(abs(gap) / se))


difficulty_test.tags = Tags(
    item_types=("binary",), takes_covariates=False, needs_anchors=True, blanks="fits the answers given"
)
difficulty_test.signs = {"gap": 1}  # positive favours the reference group
