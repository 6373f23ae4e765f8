"""The p-values: against a dense formula, against themselves in other forms, and against chance."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import calibration, modules, planted
from inference import dense
from scipy import stats

import diffnet
from diffnet.inference import residuals

measures = pytest.mark.parametrize("measure", [*calibration.MEASURES, "correlation"])


def all_tests(X, y, **options):
    names = X.columns if isinstance(X, pd.DataFrame) else [f"x{k}" for k in range(X.shape[1])]
    return diffnet.compare(X, y, **options).test(combinations(sorted(names), 2))


def study(shape="pairs", sizes=(200, 200), seed=0, degrees=None, base="modules"):
    rng = np.random.default_rng(seed)
    design = planted.plant(base, shape, rng)
    return design, *planted.draw(design.precisions, sizes, rng, degrees)


@measures
@pytest.mark.parametrize("sizes", [(25, 70), (30, 20, 45)])
def test_the_dense_formula(measure, sizes):
    rng = np.random.default_rng(1)
    groups = [rng.standard_t(5, (n, 7)) @ (np.eye(7) + 0.3 * rng.standard_normal((7, 7))) for n in sizes]
    table = all_tests(np.vstack(groups), np.repeat(range(len(sizes)), sizes), measure=measure)[:9]
    pvalues, estimates = dense.pair_tests(groups, planted.positions(table).T, measure)
    changes = estimates - estimates[:, :1]
    furthest = np.abs(changes).argmax(axis=1)
    assert pvalues.min() < 0.05
    np.testing.assert_allclose(table.pvalue, pvalues, rtol=1e-4)
    np.testing.assert_allclose(table.change, changes[range(9), furthest], rtol=1e-6)
    assert len(sizes) == 2 or table.group.tolist() == furthest.tolist()


@measures
@pytest.mark.parametrize("donors", [None, np.arange(400) // 4, np.arange(400) % 200])
def test_units_and_orders_do_not_matter(measure, donors):
    _, X, y = study(degrees=6)
    X, rng = pd.DataFrame(X[:, :40]).add_prefix("g"), np.random.default_rng(0)
    units = pd.Series(10 ** rng.uniform(-20, 20, 40), X.columns)
    expected = all_tests(X, y, measure=measure, donors=donors)
    rows = rng.permutation(400)
    other = ((X + 100) * units).iloc[rows, rng.permutation(40)]
    found = all_tests(other, y[rows], measure=measure, donors=None if donors is None else donors[rows])
    np.testing.assert_allclose(found[["pvalue", "qvalue"]], expected[["pvalue", "qvalue"]], rtol=1e-5)
    factor = units[found.source].to_numpy() * units[found.target].to_numpy() if measure == "precision" else 1
    np.testing.assert_allclose(found.change * factor, expected.change, rtol=1e-5, atol=1e-9)


@measures
def test_the_reference_only_turns_the_sign(measure):
    _, X, y = study(sizes=(60, 150))
    forth, back = (all_tests(X[:, :30], y, measure=measure, reference=label) for label in (1, 2))
    np.testing.assert_allclose(forth.pvalue, back.pvalue, rtol=1e-6)
    np.testing.assert_allclose(forth[["change", "ci_low"]], -back[["change", "ci_high"]], atol=1e-6)


@measures
@pytest.mark.parametrize("degrees", [None, 4])
@pytest.mark.parametrize("sizes", [(150, 150), (40, 160), (60, 30, 60, 90)])
def test_pvalues_are_nearly_uniform_with_no_difference(measure, degrees, sizes):
    rng, precisions = np.random.default_rng(0), [planted.base("chain")] * len(sizes)
    draws = 5 if measure == "correlation" else 1  # the p-values of plain correlations depend on each other
    studies = [planted.draw(precisions, sizes, rng, degrees) for _ in range(draws)]
    table = pd.concat([all_tests(X, y, measure=measure) for X, y in studies])
    assert 0.02 < (table.pvalue < 0.05).mean() < 0.06 and (table.pvalue < 0.001).mean() < 0.002


def test_planted_changes_are_found_and_few_edges_are_false():
    rng = np.random.default_rng(0)
    cells = pd.DataFrame([row for base in planted.BASES[:4] for row in calibration.every_cell(rng, base)])
    assert cells["false share"].mean() < 0.1
    recall = cells[cells.groups == "equal"].groupby("tails").recall.mean()
    assert recall.min() > 0.4  # t samples would give about 0.27, were they not evened out


def test_a_real_group_split_at_random_gives_next_to_nothing(liver):
    rng = np.random.default_rng(0)
    counts = [row["edges"] for _ in range(20) for row in calibration.random_splits(rng, 200)]
    assert np.count_nonzero(counts) <= len(counts) / 20


@pytest.mark.parametrize("measure", calibration.MEASURES)
def test_intervals_hold_the_truth_and_agree_with_the_pvalues(measure):
    design, X, y = study("many", (1000, 1000), base="weak")
    table = all_tests(X, y, measure=measure)
    truth = design.change(measure)[tuple(planted.positions(table))]
    held = (table.ci_low < truth) & (truth < table.ci_high)
    assert held[truth != 0].mean() > 0.85 and 0.94 < held[truth == 0].mean() < 0.97
    assert ((table.ci_low * table.ci_high > 0) == (table.pvalue < 0.05)).all()


def test_donors_remove_false_edges_and_keep_true_ones():
    rows = [row for seed in range(3) for row in calibration.with_donors(np.random.default_rng(seed), "weak")]
    means = pd.DataFrame(rows).groupby("design").mean()
    assert means["false edges"].max() < 0.5 and means["false edges, donors ignored"].min() > 5
    assert means.recall["8 donors of 100"] > 0.95


def test_replicates_are_worth_their_donor():
    _, X, y = study("many")
    donors = np.repeat(np.arange(400), 3)
    noisy = X[donors] + 0.05 * np.random.default_rng(0).standard_normal((1200, 100))
    once, thrice = all_tests(X, y), all_tests(noisy, y[donors], donors=donors)
    z = [stats.norm.isf(table.pvalue / 2)[once.qvalue < 0.05] for table in (once, thrice)]
    assert len(z[0]) > 20 and np.median(z[1] / z[0]) == pytest.approx(1, abs=0.05)


def test_pairing_narrows_the_intervals_and_keeps_their_level():
    rng = np.random.default_rng(0)
    X = 2 * np.tile(rng.standard_normal((100, 60)), (2, 1)) + rng.standard_normal((200, 60))
    y = np.arange(200) // 100
    paired, unpaired = all_tests(X, y, donors=np.arange(200) % 100), all_tests(X, y)
    assert (unpaired.pvalue < 0.05).mean() < 0.01 < 0.025 < (paired.pvalue < 0.05).mean() < 0.06


def test_a_link_that_varies_between_donors_is_no_edge():
    rng, rejected = np.random.default_rng(0), []
    donors = np.arange(2000) // 100
    for _ in range(40):
        X = rng.standard_normal((2000, 12))
        X[:, 1] += 0.5 * rng.standard_normal(20)[donors] * X[:, 0]
        tests = [diffnet.compare(X, donors // 10, donors=d).test([("x0", "x1")]) for d in (donors, None)]
        rejected.append([table.pvalue[0] < 0.01 for table in tests])
    with_donors, without = np.sum(rejected, axis=0)
    assert with_donors <= 2 and without > 15


def test_covariates_are_taken_out():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((300, 20)), np.arange(300) // 150
    covariates = pd.DataFrame({"age": rng.standard_normal(300), "batch": list("uvw") * 100})
    spoiled = X.copy()
    spoiled[:, :2] += ((covariates.age + 2 * (covariates.batch == "v")) * y).to_numpy()[:, None]
    assert diffnet.compare(spoiled, y).edges().loc[0, ["source", "target"]].tolist() == ["x0", "x1"]
    adjusted, clean = (all_tests(values, y, covariates=covariates) for values in (spoiled, X))
    np.testing.assert_allclose(adjusted.pvalue, clean.pvalue, rtol=1e-6)


def test_normal_scores_ignore_each_group_s_margins():
    _, X, y = study()
    warped = np.where((y == 1)[:, None], np.exp(X), X**3)[:, :30]
    expected = all_tests(X[:, :30], y, covariance="nonparanormal")
    pd.testing.assert_frame_equal(all_tests(warped, y, covariance="nonparanormal"), expected)


def test_plain_correlations_are_pearson_s_and_their_test_is_fisher_s():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 1)) * np.repeat([3, 2.2], 200)[:, None] + rng.standard_normal((400, 40))
    table = all_tests(X, np.arange(400) // 200, measure="correlation")
    r = np.array([np.corrcoef(x.T)[tuple(planted.positions(table))] for x in (X[:200], X[200:])])
    np.testing.assert_allclose(table[["correlation_1", "correlation_2"]].T, r)
    fisher = np.abs(np.subtract(*np.arctanh(r))) * np.sqrt(197 / 2)
    assert np.median(stats.norm.isf(table.pvalue / 2) / fisher) == pytest.approx(1, abs=0.05)


def test_intervals_of_plain_correlations_hold_the_truth():
    rng, held = np.random.default_rng(0), []
    truth = modules.correlations("module", 20) - modules.correlations("none", 20)
    for _ in range(30):
        table = all_tests(*modules.modules(rng, "module", 100, 20), measure="correlation")
        change = truth[tuple(planted.positions(table))]
        held.append(((table.ci_low < change) & (change < table.ci_high))[change != 0])
    assert 0.92 < np.mean(held) < 0.98


def test_one_outlier_does_not_break_a_plain_correlation():
    rng = np.random.default_rng(0)
    X = 3 * rng.standard_normal((200, 1)) + rng.standard_normal((200, 10))
    X[0, 0] = 300
    assert calibration.compare(X, np.arange(200) // 100, measure="correlation").edges().empty


def test_few_features_show_more_of_their_changes():
    rng, found, false = np.random.default_rng(0), [], []
    for _ in range(200):
        edges = diffnet.compare(*modules.modules(rng, "pairs", 100, 20)).edges()
        true = [pair in modules.PAIRS for pair in map(tuple, planted.positions(edges).T.tolist())]
        found.append(sum(true) / len(modules.PAIRS))
        false.append(true.count(False) / max(len(true), 1))
    assert np.mean(found) > 0.27 and np.mean(false) < 0.08  # the second has a standard error of 0.012


@measures
def test_min_change_agrees_with_the_intervals(measure):
    _, X, y = study("many", (1000, 1000), base="weak")
    plain, beyond = (all_tests(X[:, :40], y, measure=measure, min_change=size) for size in (None, 0.1))
    pd.testing.assert_frame_equal(*(table.drop(columns=["pvalue", "qvalue"]) for table in (plain, beyond)))
    clears = (plain.ci_low > 0.1) | (plain.ci_high < -0.1)
    assert 0 < clears.sum() < (plain.pvalue < 0.05).sum() and (clears == (beyond.pvalue < 0.05)).all()


@pytest.mark.parametrize("links", [(0.5, 0.7), (0.2, 0.4, 0.4), (0, 0, 0.2, 0.2)])
def test_min_change_keeps_its_level_at_the_limit_and_finds_larger_changes(links):
    rng, y = np.random.default_rng(0), np.repeat(range(len(links)), 500)
    r = np.array(links)[y, None] * np.ones(200)
    r[:, 0] = np.where(y, r[:, 0], -0.4)
    first = rng.standard_normal(r.shape)
    X = np.hstack([first, r * first + np.sqrt(1 - r**2) * rng.standard_normal(r.shape)])
    result = diffnet.compare(X, y, measure="correlation", min_change=0.2)
    assert (result.test([(f"x{k}", f"x{k + 200}") for k in range(1, 200)]).pvalue < 0.05).mean() < 0.05
    assert result.edges()[["source", "target"]].to_numpy().tolist() == [["x0", "x200"]]


@pytest.mark.parametrize(
    ("sizes", "options"), [((60, 120), {}), ((80, 60, 80), {"measure": "correlation", "min_change": 0.1})]
)
def test_the_detectable_change_is_found_four_times_in_five(sizes, options):
    rng, y = np.random.default_rng(0), np.repeat(range(len(sizes)), sizes)

    def result(link):
        X, r = rng.standard_normal((len(y), 35)), link * (y == np.argmin(sizes))
        X[:, 1] = r * X[:, 0] + np.sqrt(1 - r**2) * X[:, 1]
        return diffnet.compare(X, y, **options)

    link = result(0)._detectable_change()
    assert 0.7 < np.mean([result(link).test([("x0", "x1")]).qvalue[0] <= 0.05 for _ in range(100)]) < 0.9


@measures
def test_single_precision_in_large_products_changes_no_answer(monkeypatch, measure):
    _, X, y = study(sizes=(400, 400), degrees=6, base="factors")
    X = np.column_stack([X, X[:, 0] + X[:, 1], X[:, 5]])  # which makes the correlations singular
    exact = calibration.compare(X, y, 0.3, measure)
    monkeypatch.setattr(residuals, "FLOAT32_ABOVE", 0)
    rounded = calibration.compare(X, y, 0.3, measure)
    assert len(exact.edges()) > 5 and rounded.stand_ins == exact.stand_ins
    pd.testing.assert_frame_equal(rounded.edges(), exact.edges(), rtol=1e-4, atol=0)


@pytest.mark.parametrize("noise", [0, 0.15, 0.4])
@pytest.mark.parametrize("n", [110, 1600])
def test_few_features_that_nearly_sum_to_a_constant_give_no_edges(noise, n):
    rng, counts = np.random.default_rng(0), []
    for _ in range(30):
        X = rng.standard_normal((n, 12))
        X += noise * rng.standard_normal(X.shape) - X.mean(axis=1, keepdims=True)
        counts.append(len(calibration.compare(X, np.arange(n) % 2).edges()))
    assert np.count_nonzero(counts) <= 4  # 1.5 are expected


@pytest.mark.filterwarnings("ignore::diffnet.DataWarning")
def test_features_that_mostly_lie_at_a_floor_give_no_plain_edges():
    alarms = 0
    for rng in map(np.random.default_rng, range(20)):
        X = rng.normal(size=(27, 400))
        X[:, :150] = np.maximum(X[:, :150] + rng.normal(size=(27, 1)), 1.8)
        X += 0.3 * rng.normal(size=(27, 1))  # as after scaling each sample, so that the floor is no constant
        alarms += len(diffnet.compare(X, np.arange(27) < 9, measure="correlation").edges()) > 0
    assert alarms <= 2


@pytest.mark.parametrize(("links", "n", "power"), [((0.99, 0.9), 200, 1), ((0.97, 0.9), 40, 0.9)])
def test_strong_correlations_get_nearly_fishers_power_and_honest_intervals(links, n, power):
    rng, y = np.random.default_rng(0), np.repeat([0, 1], n)
    first, r = rng.standard_normal((2 * n, 300)), np.array(links)[y, None]
    X = np.hstack([first, r * first + np.sqrt(1 - r**2) * rng.standard_normal(first.shape)])
    table = diffnet.compare(X, y, measure="correlation").test([(f"x{k}", f"x{k + 300}") for k in range(300)])
    z = np.arctanh(table.correlation_1) - np.arctanh(table.correlation_2)
    assert (table.pvalue < 0.05).mean() >= power * np.mean(np.abs(z) * np.sqrt((n - 3) / 2) > 1.96)
    assert 0.91 < ((table.ci_low < np.diff(links)[0]) & (np.diff(links)[0] < table.ci_high)).mean() < 0.98
    assert np.median(table.ci_high - table.ci_low) < 1.15 * 2 * 1.96 * table.change.std()


@pytest.mark.parametrize("sizes", [(200, 200), (60, 340)])
def test_near_copies_that_differ_in_a_few_samples_or_by_rounding_stay_quiet(sizes):
    rng, y = np.random.default_rng(0), np.repeat([0, 1], sizes)
    first = rng.standard_normal((400, 40)) * np.where(y, 1, 4)[:, None]
    strays = first + 0.01 * first.std(axis=0) * rng.standard_normal(first.shape)
    strays[:3] += 4 * rng.standard_normal((3, 40))
    result = calibration.compare(np.c_[first, strays, first.round(1)], y, measure="correlation")
    assert result.edges().empty


def test_a_wide_table_gets_its_weights_from_some_features(monkeypatch):
    for data in study(degrees=4)[1:], study()[1:]:
        monkeypatch.setattr(residuals, "ENOUGH_PROBES", 100)
        exact = all_tests(*data).change
        monkeypatch.setattr(residuals, "ENOUGH_PROBES", 49)
        assert np.corrcoef(all_tests(*data).change, exact)[0, 1] > 0.98
