"""A short way to see the items that a design gives."""

from dif.shortcuts import simulate


def tables(seed=0, **settings):
    truth = simulate(seed, sample_size=2, **settings)[1]
    return truth.reference.table(), truth.focal.table()
