"""An argument of the wrong kind is named."""

import pytest

import simstudy


@pytest.mark.parametrize(
    ("function", "args", "kwargs", "message"),
    [
        ("load", [None], {}, "`folder` should be text or a path, but it is None"),
        ("run", ["demo", None], {}, "`overrides` should be"),
        ("run", ["demo"], {"out": 3}, "`out` should be text, a path or None, but it is 3"),
        ("run", ["demo"], {"plugins": len}, "`plugins` should be a list of functions"),
        ("plan", ["demo"], {"power": "high"}, "`power` should be a number"),
        ("new", [None], {}, "`name` should be"),
        ("calibrate", ["x.csv"], {"out": 1}, "`out` should be"),
        ("analyze", ["x.csv"], {"method": "wald"}, "unknown argument 'method'. Did you mean 'methods'"),
        ("analyze", ["x.csv"], {"group": "g", "methods": "wald", "out": True}, "`out` should be"),
    ],
)
def test_the_argument_is_named(function, args, kwargs, message):
    with pytest.raises(simstudy.InputError, match=message):
        getattr(simstudy, function)(*args, **kwargs)
