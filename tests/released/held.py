"""Objects of ours that a plug-in may hold. `python tests/released/held.py` prints their fingerprints."""

import json
from importlib.metadata import entry_points

from scipy.special import expit

from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.anchoring.rules import RULES

DESIGNS = {
    "plain": {},
    "bank and pattern": {
        "item_bank": {"slope": {"min": 1, "max": 2}, "difficulty": 0},
        "dif": {"items": 2, "intercept": -0.5},
        "focal_distribution": {"mean": -0.5},
        "sample_size": "300/200",
    },
    "graded": {"model": "graded", "categories": 4},
    "traits": {"traits": {"items": 2}},
}


def held():
    """Each method tests single items, since the release hashed a larger set of targets in a random order."""
    methods = (point for point in entry_points(group="simstudy.methods") if point.dist.name == "simstudy")
    ones = {"dfit": {"tests": "cutoff"}, "drf": {"measures": "signed"}, "raju": {"measures": "signed"}}
    found = {point.name: point.load()(targets="items", **ones.get(point.name, {})) for point in methods}
    found |= {name: TwoGroupTest(**design) for name, design in DESIGNS.items()}
    classes = [
        TwoGroupTest,
        *(type(found[name]) for name in ("logistic", "lord", "sibtest", "wald", "dfit", "drf", "mimic")),
    ]
    found |= {f"a subclass of {cls.__name__}": type("Mine", (cls,), {}) for cls in classes}
    return found | {"rules": RULES, "a function of SciPy": expit}


def fingerprint(read_code, value):
    def plugin(data, rng):  # a lambda would stand by its byte code, which differs between Pythons
        return value

    return read_code(plugin).fingerprint


if __name__ == "__main__":
    from simstudy.plugins.code import read_code

    print(json.dumps({name: fingerprint(read_code, value) for name, value in held().items()}, indent=1))
