"""Solve for the DIF that puts true effects at given multiples of the equivalence margins.

python conditions/drf_extensions/make_margins.py > conditions/drf_extensions/margins.yaml
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

ITEM_MARGIN = 0.04  # a bundle's is that times its number of items
MULTIPLES = (0, 0.5, 0.75, 1, 1.25)
SLOPE, INTERCEPT = 1.25, 0.25
THETA = np.linspace(-6, 6, 97)[1::2]  # the 48 midpoints at which `drf` defines its measures
ROUNDING = 1e-6

MEASURES = {
    "signed": lambda difference: abs(difference.mean()),
    "unsigned": lambda difference: np.abs(difference).mean(),
    "deviation": lambda difference: np.sqrt((difference**2).mean()),
}
# Directions in which the focal group's slope and intercept move.
HARDER, EASIER_AND_FLATTER, FLATTER = (0, -1), (-0.3, 1), (-1, 0)
TARGETS = [
    ("signed", [HARDER]),
    ("signed", [EASIER_AND_FLATTER]),
    ("unsigned", [HARDER]),
    ("unsigned", [FLATTER]),
    ("deviation", [HARDER]),
    ("deviation", [FLATTER]),
    *((measure, [HARDER, (-0.5, -1)]) for measure in MEASURES),
]
HEAD = """\
# Written by make_margins.py. A level of `dif` is the true effect, as a multiple of the
# margin: the signed measure of items 7 and 8, the unsigned one of 9 and 10, the deviation of 11 and 12, and
# the same three of the bundles 13-14, 15-16 and 17-18.
design:
  dif:"""


def shifts(measure: str, directions: list[tuple[float, float]], multiple: float) -> np.ndarray:
    """(items, 2) shifts, rounded away from 0 so that an effect at the margin is not just inside it."""
    direction = np.array(directions, dtype=float)

    def excess(size: float) -> float:
        slope, intercept = (np.array([SLOPE, INTERCEPT]) + size * direction).T[..., None]
        difference = (expit(SLOPE * THETA + INTERCEPT) - expit(slope * THETA + intercept)).sum(axis=0)
        return MEASURES[measure](difference) - multiple * ITEM_MARGIN * len(direction)

    size = brentq(excess, 0, 1.2, xtol=1e-12) if multiple else 0.0
    return np.ceil(size / ROUNDING) * ROUNDING * direction + 0.0


def text() -> str:
    lines = [HEAD]
    for multiple in MULTIPLES:
        solved = np.vstack([shifts(*target, multiple) for target in TARGETS])
        lines += [f"    {multiple}:", f"      items: {len(solved)}"]
        lines.append(f"      reference: {{slope: {SLOPE}, intercept: {INTERCEPT}}}")
        for name, values in zip(("slope", "intercept"), solved.T, strict=True):
            lines.append(f"      {name}: [{', '.join(f'{round(value, 7):.7g}' for value in values)}]")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(text(), end="")
