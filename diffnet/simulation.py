"""The paper's two simulation designs."""

import numpy as np
from scipy import linalg, sparse

from ._checks import check_count, check_option, random_generator


def simulate(
    case: str = "sparse",
    p: int = 100,
    n1: int = 200,
    n2: int = 200,
    random_state: int | np.random.Generator | None = 0,
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Draw two Gaussian groups from one of the paper's designs, in O(np) time and memory.

    Parameters
    ----------
    case : {"sparse", "asymptotic"}
        Group 1's precision matrix. "sparse" is tridiagonal, with 5/3 on the diagonal (4/3 at its ends) and
        +2/3 beside it; "asymptotic" is 0.5^|i-j|.
    p, n1, n2 : int
        The number of features, and each group's number of samples.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    x1, x2 : ndarray of shape (n1, p) and (n2, p)
        The groups.
    delta : scipy.sparse.csr_array
        The true inv(Σ2) - inv(Σ1): -1 at (0, 1) and (1, 0), and 2 at (1, 1).
    """
    check_option("case", case, ("sparse", "asymptotic"))
    for argument, value in (("p", p), ("n1", n1), ("n2", n2)):
        check_count(argument, value, 2)
    rng = random_generator(random_state)
    change = np.array([[0.0, -1.0], [-1.0, 2.0]])
    x1, x2 = _colour(case, rng.standard_normal((n1, p))), _colour(case, rng.standard_normal((n2, p)))

    # Δ touches two features only, so the rest keep their regression on those two: only the pair's own
    # covariance changes, from C to inv(inv(C) + Δ). That regression reaches every feature, or the third.
    if case == "sparse":
        columns = (-0.5) ** np.abs(np.arange(p)[:, None] - [0, 1])
    else:
        columns = np.zeros((p, 2))
        columns[:3] = linalg.inv(linalg.toeplitz(0.5 ** np.arange(min(p, 3))))[:, :2]
    before = columns[:2]
    after = linalg.inv(linalg.inv(before) + change)
    # SciPy 1.14's solve can crash the process when several threads call it.
    recolour = np.linalg.solve(linalg.cholesky(before), linalg.cholesky(after)) - np.eye(2)
    x2 += x2[:, :2] @ recolour @ np.linalg.solve(before, columns.T)
    return x1, x2, sparse.csr_array(([-1.0, -1.0, 2.0], ([0, 1, 1], [1, 0, 1])), shape=(p, p))


def _colour(case: str, noise: np.ndarray) -> np.ndarray:
    """Give white noise the covariance Σ1, in place. Both cases come from an autoregression of order one."""
    innovation = np.sqrt(0.75)
    if case == "sparse":  # the autoregression itself, with coefficient -0.5
        for j in range(1, noise.shape[1]):
            noise[:, j] = innovation * noise[:, j] - 0.5 * noise[:, j - 1]
    else:  # the transpose of the filter that whitens it, with coefficient +0.5
        noise[:, 1:] /= innovation
        noise[:, :-1] -= 0.5 * noise[:, 1:]
    return noise
