"""A plug-in that changes its own settings gives the same rows however its replications are cut into tasks."""

import pytest
from support import PLUGIN, assert_same_results, rows, run

import simstudy
from simstudy.plugins.restoring import restoring
from simstudy.running import task

SHUFFLING = """
def shuffled(rng, means: list[float]):
    rng.shuffle(means)
    return means, Truth()
"""


def test_a_resumed_run_equals_a_whole_one_and_a_run_that_shuffles_a_copy(tmp_path):
    keys = {"generator": "shuffled", "design": {"means": [0, 5, 10, 20, 40]}, "methods": ["first"]}
    for replications in (10, 40):
        task._unpack.cache_clear()  # as in a new process
        out = run(tmp_path, plugin=PLUGIN + SHUFFLING, replications=replications, **keys)
    careful = SHUFFLING.replace("rng.shuffle(means)", "rng.shuffle(means := means.copy())")
    assert_same_results(out, run(tmp_path, "careful", plugin=PLUGIN + careful, **keys))
    assert rows(out)["estimate"].nunique() == 5
    replayed = simstudy.replay(
        run(tmp_path, plugin=PLUGIN + SHUFFLING, **keys), rows(out)["condition"][0], 30
    )
    assert replayed["estimate"][0] == rows(out)["estimate"][29]


# What the plug-in's file defines, and the options of `mine`, whose every call should give 1.
CHANGING = {
    "array option": ("def mine(data, rng, x: np.ndarray):\n    x += 1\n    return found(x[0])", {"x": [0.0]}),
    "mapping option": (
        "def mine(data, rng, x: dict):\n    x[len(x)] = 0\n    return found(len(x) - 1)",
        {"x": {"a": 1}},
    ),
    "default": ("def mine(data, rng, x=[]):\n    x.append(0)\n    return found(len(x))", {}),
    "global": ("N = 0\ndef mine(data, rng):\n    global N\n    N += 1\n    yield found(N)", {}),
    "frame": (
        "import pandas as pd\nX = pd.DataFrame({'a': [0]})\n"
        "def mine(data, rng):\n    X['a'] += 1\n    return found(X['a'][0])",
        {},
    ),
    "attribute": (
        "class mine:\n    def __init__(self, n=0):\n        self.kept = {'n': [n]}\n"
        "    def __call__(self, data, rng):\n        self.kept['n'][0] += 1\n"
        "        return found(self.kept['n'][0])",
        {},
    ),
    "unset option": (
        "class mine:\n    def __init__(self, x=None):\n        self.x = x\n"
        "    def __call__(self, data, rng):\n        self.x = self.x or data[0]\n"
        "        return found(self.x / data[0])",
        {},
    ),
    "class attribute": (
        "class mine:\n    n = 0\n    def __call__(self, data, rng):\n        mine.n += 1\n"
        "        return found(self.n)",
        {},
    ),
    "table filled once": (
        "import functools\nX = np.zeros(1)\n@functools.cache\ndef fill():\n    X[0] = 1\n"
        "def mine(data, rng):\n    fill()\n    return found(X[0])",
        {},
    ),
}


@pytest.mark.parametrize("case", CHANGING)
def test_each_call_of_a_method_starts_from_the_same_state(tmp_path, case):
    code, options = CHANGING[case]
    plugin = f"{PLUGIN}\ndef found(x):\n    return Finding('x', estimate=x)\n{code}\n"
    out = run(tmp_path, plugin=plugin, methods=[{"name": "mine", **options}], design={}, replications=4)
    assert rows(out)["estimate"].tolist() == [1] * 4


def test_a_metric_starts_from_the_same_state_in_every_condition(tmp_path):
    plugin = (
        PLUGIN + "\ndef calls(rows, seen=[]):\n    seen.append(0)\n    return 0 * rows.p_value + len(seen)\n"
    )
    out = run(tmp_path, plugin=plugin, metrics=["calls"], replications=2)
    assert set(simstudy.load(out, metric="calls")["value"]) == {1}


def test_a_cache_is_kept_and_a_call_that_raises_is_undone():
    cache, left = {}, [1, 2]

    def plugin(key):
        if key is None:
            raise ValueError(left.pop())
        return cache.setdefault(key, object())

    call = restoring(plugin)
    assert call("a") is call("a")
    with pytest.raises(ValueError, match="2"):
        call(None)
    assert left == [1, 2]
