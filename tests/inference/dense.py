"""The edge test written out densely, pair by pair, with general-purpose optimisers."""

import numpy as np
from scipy import optimize, stats
from sklearn.linear_model import LassoLars


def scaled_lasso(z, penalty):
    """Slopes of each unit-length column on the others, by alternating scikit-learn's lasso and σ."""
    n, p = z.shape
    slopes = np.zeros((p, p))
    for j in range(p):
        others, spread, before = np.delete(np.arange(p), j), 1.0, 0.0
        while abs(spread - before) > 1e-11:
            model = LassoLars(spread * penalty / n, fit_intercept=False).fit(z[:, others] * 1, z[:, j])
            slopes[j, others] = model.coef_
            before, spread = spread, max(np.linalg.norm(z[:, j] - z @ slopes[j]), 0.1)
    return slopes


def _lost(covariance, make):
    """Twice the negative log-likelihood of one sample, at the best diagonal, less its unconstrained value."""

    def deviance(logs):
        precision = make(np.exp(logs))
        return np.trace(precision @ covariance) - np.log(np.linalg.det(precision @ covariance)) - 2

    return optimize.minimize(deviance, -np.log(covariance.diagonal()), method="BFGS", tol=1e-9).fun


def _ratio(covariances, information, measure, estimates):
    def with_entry(value):
        if measure != "precision":
            return lambda d: np.sqrt(np.outer(d, d)) * [[1, -value], [-value, 1]]
        return lambda d: np.array([[d[0], value], [value, d[1] + value**2 / d[0]]])

    def total(value):
        return information @ [_lost(covariance, with_entry(value)) for covariance in covariances]

    bounds = min(estimates), max(estimates)
    return optimize.minimize_scalar(total, bounds=bounds, options={"xatol": 1e-7}).fun


def _score(pairs_of, common, information):
    """Sample by sample, with an orthonormal set of centred contrasts. A group counts as ν samples."""
    u = np.concatenate([((a + b) ** 2 / (1 + common) - (a - b) ** 2 / (1 - common)) / 4 for a, b in pairs_of])
    sizes = [len(a) for a, _ in pairs_of]
    worth, group = np.repeat(information / sizes, sizes), np.repeat(range(len(sizes)), sizes)
    design = np.c_[np.ones(len(u)), np.eye(len(sizes))[group, 1:]]
    t = np.linalg.qr(np.sqrt(worth)[:, None] * design)[0][:, 1:]
    contrasted = np.mean(u**2 @ t**2)
    return np.sum((np.sqrt(worth) * u @ t) ** 2) / max(1, np.average(u**2, weights=worth), contrasted)


def pair_tests(groups, pairs, measure):
    """Return the p-values and each group's estimates, for independent samples of equal spread."""
    sizes, p = np.array([len(x) for x in groups]), groups[0].shape[1]
    penalty = np.sqrt(2 * np.log(p) / ((stats.hmean(sizes) + sizes.min()) / 2))
    spectra, cost = [np.linalg.eigvalsh(np.corrcoef(x.T)) for x in groups], 0
    if sizes.min() >= 3 * p:  # p is 7, so the features are few, and p times the penalty is under 2.5
        singular = any(spectrum[0] <= 0.1 * np.median(spectrum) for spectrum in spectra)
        penalty, cost = (0.2 / p, 1) if singular else (0.35 * penalty, 0.7)
    fits, freedom = [], sizes - 1.0
    for x in groups:
        z = stats.zscore(x) / np.sqrt(len(x))
        slopes = np.zeros((p, p)) if measure == "correlation" else scaled_lasso(z, penalty)
        freedom[len(fits)] -= cost * np.count_nonzero(slopes) / p
        fits.append((z - z @ slopes.T, slopes, np.sqrt(len(x)) * x.std(axis=0)))
    pvalues, everything, information = [], [], freedom - 1.5
    for i, j in pairs:
        covariances, r, tails, pairs_of = [], [], [], []
        for (residuals, slopes, lengths), left in zip(fits, freedom, strict=True):
            mixing = np.eye(2) - slopes[np.ix_([i, j], [i, j])]
            u = np.linalg.solve(mixing, residuals[:, [i, j]].T) * lengths[[i, j], None]
            covariances.append(u @ u.T / left)
            r.append(rho := np.corrcoef(u)[0, 1])
            a, b = stats.zscore(u, axis=1)
            tails.append(np.mean((a * b - rho * (a**2 + b**2) / 2) ** 2) / (1 - rho**2) ** 2)
            pairs_of.append((a, b))
        estimates, variances = np.array(r), 1 / information
        if measure == "precision":
            inverses = np.linalg.inv(covariances)
            estimates = inverses[:, 0, 1]
            variances = (inverses[:, 0, 0] * inverses[:, 1, 1] + estimates**2) / information
        weights = 1 / variances
        cochran = weights @ (estimates - np.average(estimates, weights=weights)) ** 2
        pooled = max(np.average(tails, weights=sizes), 1)
        cautious = max(pooled, np.average(tails, weights=1 - weights / weights.sum()))
        kurtosis = [max(stats.kurtosis(a + b), stats.kurtosis(a - b), 0) + 3 for a, b in pairs_of]
        light = max(1 - np.log(max(kurtosis) / 3) / np.log(7 / 3), 0)
        if measure == "precision":
            centred = [np.column_stack(pair) - np.mean(pair, axis=1) for pair in pairs_of]
            distances = [np.sum(x @ np.linalg.inv(x.T @ x / len(x)) * x, axis=1) for x in centred]
            mardia = max(3 * np.mean(squares**2) / 8 for squares in distances)
            light = np.clip(1 - np.log(mardia / 3.5) / np.log(6 / 3.5), 0, 1)
        light *= np.clip((0.998 - np.abs(r).max()) / (0.998 - 0.97), 0, 1)
        ratio = _ratio(covariances, information, measure, estimates)
        if measure == "precision":
            statistic = min(ratio, 1.5**light * cochran) / cautious
        else:
            least = 1 if measure == "correlation" else 1.75 - 0.75 * max(np.square(r))
            common = np.average(r, weights=information / kurtosis)
            statistic = min(
                ratio / pooled,
                max(3**light, least) * _score(pairs_of, common, information),
            )
        pvalues.append(stats.chi2.sf(statistic, len(groups) - 1))
        everything.append(estimates)
    return np.array(pvalues), np.array(everything)
