"""A table for each subject, where one table is wanted."""

import re

import numpy as np
import pandas as pd
import pytest

import diffnet


@pytest.mark.parametrize(
    "form", [list, lambda X: list(map(pd.DataFrame, X)), lambda X: np.array([x[:30] for x in X])]
)
def test_the_error_shows_how_to_stack_them(form):
    rng = np.random.default_rng(0)
    X = form([rng.normal(size=(30 + k, 4)) for k in range(16)])
    y = ["a", "b"] * 8
    with pytest.raises(ValueError, match="holds 16") as caught:
        diffnet.compare(X, y)
    donors, call = re.search(r"donors = (.*), and then (.*)\. Add", str(caught.value)).groups()
    names = {"np": np, "diffnet": diffnet, "X": X, "y": y}
    assert eval(call, names | {"donors": eval(donors, names)}).groups == ("a", "b")
