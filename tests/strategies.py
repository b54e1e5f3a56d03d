"""Hypothesis strategies for traces, with many ties and zeros."""

import numpy as np
from hypothesis import strategies as st

amounts = st.one_of(st.sampled_from([0.0, 0.0, 0.1, 1.0, 2.0]), st.floats(1e-3, 50))


def traces(count, most=25, elements=amounts):
    """An array of `count` traces of one length."""
    rows = st.lists(st.tuples(*[elements] * count), min_size=1, max_size=most)
    return rows.map(lambda slots: np.array(slots).T.copy())
