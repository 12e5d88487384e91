"""Whatever the form of a file, it gives the data and the results of a clean wide one."""

import numpy as np
import pandas as pd
import pytest
from dif.files.forms import FOR_BINARY_ITEMS, FORMS, GROUPS, Sample, forms_of, read, written
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import simstudy

SAMPLES = st.builds(
    Sample.drawn,
    seed=st.integers(0, 2**32),
    people=st.integers(20, 60),
    items=st.integers(4, 18),
    top=st.sampled_from([1, 1, 2, 4]),
    blanks=st.sampled_from([0.1, 0, 0.3]),
)


@pytest.mark.parametrize("examples", [2, pytest.param(12, marks=pytest.mark.slow)])
def test_random_responses_come_back_from_every_form(tmp_path, examples):
    @settings(max_examples=examples, derandomize=True, database=None, deadline=None, phases=[Phase.generate])
    @given(SAMPLES)
    def come_back(sample):
        for form in forms_of(sample):
            source, options = written(form, sample, tmp_path)
            data = read(source, **options).data
            assert np.array_equal(data.responses, sample.scores), form
            assert np.array_equal(data.group, sample.focal), form

    come_back()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("top", "method", "forms"), [(1, "mantel_haenszel", FOR_BINARY_ITEMS), (3, "mantel", FORMS)]
)
def test_every_form_gives_the_results_of_the_clean_file(tmp_path, top, method, forms):
    sample = Sample.drawn(5, people=100, items=5, top=top, blanks=0.02)

    def results(form):
        source, options = written(form, sample, tmp_path)
        names = dict(zip(read(source, **options).data.item_names, sample.items, strict=True))
        found = simstudy.analyze(source, methods=[method], quiet=True, **GROUPS | options)
        return found.assign(target=found["target"].astype(str).replace(names))

    clean = results("csv")
    assert clean["p_value"].count() >= len(sample.items)
    for form in forms:
        pd.testing.assert_frame_equal(results(form), clean, check_exact=True, obj=form)
