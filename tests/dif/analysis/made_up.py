"""Methods with whatever findings and tags a test needs."""

from simstudy import Tags


def giving(*findings, name="mine", favoured=None, **tags):
    def method(data, rng):
        return list(findings)

    method.__name__, method.tags = name, Tags(**tags)
    method.favoured = lambda data: favoured or {}
    return method
