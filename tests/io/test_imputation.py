import numpy as np
import pandas as pd
import sklearn

from diffnet.io.imputation import impute_neighbours


def test_scikit_learns_output_setting_does_not_matter():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 3)), list("abcdefghijkl"), list("xyz"))
    table.iloc[2, 1] = np.nan
    with sklearn.config_context(transform_output="pandas"):
        filled, _ = impute_neighbours(table)
    assert filled.notna().all(axis=None)
    pd.testing.assert_frame_equal(filled, impute_neighbours(table)[0])
