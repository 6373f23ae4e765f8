"""Random traits that move the means and variances of real genes, and none of their links."""

import numpy as np
import pandas as pd
from diffnet_compendium.trials import planted, traits


def test_a_random_trait_seldom_gives_a_finding(liver):
    logs, tumour, _ = planted.log_liver(60)
    rng = np.random.default_rng(0)
    kinds = [kind for kind in traits.TRAITS for _ in range(8)]
    found = pd.DataFrame([row for kind in kinds for row in traits.random_trait(rng, logs[tumour], kind)])
    # At a level of 5%, a test has under a 1% chance of five findings or more in 24 draws.
    assert len(found) == 24 and found[list(traits.TESTS)].sum().max() <= 4
