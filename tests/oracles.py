"""Independent statements of the mathematics: dense formulas, a convex solver and linear programmes."""

import numpy as np
from scipy.optimize import linprog

LOSSES = ["symmetric", "asymmetric"]


def draw(n1, n2, p, seed=0):
    """Two groups with different, moderate correlations."""
    rng = np.random.default_rng(seed)
    return [
        rng.standard_normal((n, p)) @ (np.eye(p) + rng.standard_normal((p, p)) / (2 * p**0.5))
        for n in (n1, n2)
    ]


def covariances(x1, x2, ridge=0.0):
    return [np.atleast_2d(np.cov(x, rowvar=False, bias=True)) + ridge * np.eye(x.shape[1]) for x in (x1, x2)]


def gradient(s1, s2, delta, loss="symmetric"):
    product = s1 @ delta @ s2 if loss == "asymmetric" else (s1 @ delta @ s2 + s2 @ delta @ s1) / 2
    return product - (s1 - s2)


def objective(s1, s2, delta, lam, loss="symmetric", weights=1.0):
    def half(d):
        return np.trace(d.T @ s1 @ d @ s2) / 2 - np.trace(d @ (s1 - s2))

    value = half(delta) if loss == "asymmetric" else (half(delta) + half(delta.T)) / 2
    return value + lam * np.sum(np.where(delta, weights, 0) * np.abs(delta))


def kkt(s1, s2, delta, lam, loss="symmetric", weights=1.0):
    g, level = gradient(s1, s2, delta, loss), lam * weights
    return max(np.where(delta, np.abs(g + np.copysign(level, delta)), np.abs(g) - level).max(), 0) / lam


def assert_certified(path, x1, x2, loss="symmetric", weights=1.0, ridge=0.0):
    """Every solution is optimal by brute force, and says how nearly so."""
    s1, s2 = covariances(x1, x2, ridge)
    assert len(path.lambdas) and path.converged.all()
    for lam, delta, reported, value in zip(path.lambdas, path.deltas, path.kkt, path.objective, strict=True):
        true = kkt(s1, s2, delta.toarray(), lam, loss, weights)
        assert true <= 1e-6
        assert abs(true - reported) <= 1e-8
        np.testing.assert_allclose(value, objective(s1, s2, delta.toarray(), lam, loss, weights), 1e-8, 1e-12)


def hessian(s1, s2, loss):
    return np.kron(s1, s2) if loss == "asymmetric" else (np.kron(s1, s2) + np.kron(s2, s1)) / 2


def convex_minimum(s1, s2, lam, loss, weights=None):
    import cvxpy as cp

    weights = np.ones(s1.size) if weights is None else weights.ravel()
    free = np.isfinite(weights)
    z = cp.Variable(free.sum())
    quadratic = cp.quad_form(z, cp.psd_wrap(hessian(s1, s2, loss)[np.ix_(free, free)]))
    cost = quadratic / 2 - (s1 - s2).ravel()[free] @ z + lam * weights[free] @ cp.abs(z)
    value = cp.Problem(cp.Minimize(cost)).solve(
        cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11
    )
    delta = np.zeros(s1.size)
    delta[free] = z.value
    return value, delta.reshape(s1.shape)


def critical_lambda(s1, s2, loss):
    """The least that max|gradient| can be made."""
    values, vectors = np.linalg.eigh(hessian(s1, s2, loss))
    span, d, ones = vectors[:, values > 1e-11 * values[-1]], (s1 - s2).ravel(), np.ones((s1.size, 1))
    cost = np.append(np.zeros(span.shape[1]), 1)
    return linprog(cost, np.block([[span, -ones], [-span, -ones]]), np.append(d, -d), bounds=(None, None)).fun


def dantzig_minimum(s1, s2, lam):
    h, d = np.kron(s1, s2), (s1 - s2).ravel()
    return linprog(np.ones(2 * d.size), np.block([[h, -h], [-h, h]]), np.append(lam + d, lam - d)).fun
