"""How large a change the samples could have shown."""

import numpy as np

from .residuals import Moments
from .statistic import PairTest

POWER = 0.8
PAIRS, TRIALS = 200, 2000  # the trials give the power to within 0.01
STRONGEST = 0.99  # the largest correlation that is tried


def detectable_change(test: PairTest, threshold: float) -> float | None:
    """Return the correlation at which a link that one group alone has gets p ≤ `threshold` with 80% power.

    That group is the smallest. Each trial takes a real pair, with its tails and donors, and draws its
    correlations from the distribution of Fisher's z.
    """
    from scipy import optimize  # slow to import

    rng = np.random.default_rng(0)
    rows = rng.integers(test.size, size=PAIRS)
    columns = (rows + rng.integers(1, test.size, size=PAIRS)) % test.size
    measured, shared = test.moments(rows, columns)
    pair = np.arange(TRIALS) % PAIRS
    rows, columns, shared = rows[pair], columns[pair], shared[pair]
    moments = Moments(*(field[:, pair] for field in measured))
    variances = test.pairing * np.median(moments.tails, axis=1) / test.information
    noise = rng.standard_normal(moments.tails.shape) * np.sqrt(variances)[:, None]
    changed = np.arange(len(test.groups))[:, None] == test.information.argmin()

    def spare_power(link: float) -> float:
        drawn = moments._replace(correlation=np.tanh(noise + changed * np.arctanh(link)))
        return float(np.mean(test.outcome(rows, columns, drawn, shared).pvalues <= threshold)) - POWER

    if spare_power(STRONGEST) < 0:
        return None
    return 0.0 if spare_power(0) > 0 else float(optimize.brentq(spare_power, 0, STRONGEST, xtol=1e-3))
