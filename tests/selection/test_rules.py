"""The rules that choose λ."""

import numpy as np
import oracles
import pytest
from diffnet_compendium.trials import lambda_rules
from scipy import stats
from sklearn import datasets

import diffnet
from diffnet import DifferentialNetwork
from diffnet.fast.solver import CoordinateDescent
from diffnet.samples.resampling import Donors

X, Y, TRUTH = lambda_rules.draw("random", [0], p=30)
CRITERIA = ["permutation", "aic", "bic", "ebic", "cv", "stability"]
quiet_if_empty = pytest.mark.filterwarnings("ignore:The network is empty")


@pytest.mark.parametrize("design", lambda_rules.STRONG)
def test_the_default_recovers_strong_signals(design):
    rng = np.random.default_rng(0)
    assert np.mean([lambda_rules.trial(rng, design, ["permutation"])[0]["F1"] for _ in range(20)]) >= 0.95


@quiet_if_empty
@pytest.mark.parametrize("covariance", ["scaled", "nonparanormal"])
@pytest.mark.parametrize("margin", [np.positive, np.exp])
def test_the_test_holds_its_level_in_small_unequal_groups(covariance, margin):
    rng, model = np.random.default_rng(0), DifferentialNetwork(covariance=covariance, n_permutations=19)
    alarms = 0
    for _ in range(200):
        model.set_params(random_state=rng).fit(margin(rng.standard_normal((38, 15))), np.arange(38) < 11)
        alarms += model.pvalue_ <= 0.05
        assert model.pvalue_ <= 0.05 or model.delta_.nnz == 0
    assert 0 < alarms <= stats.binom.ppf(0.995, 200, 0.05)


def test_a_gap_in_means_neither_hides_a_difference_nor_makes_one():
    gap = 50 * np.outer(Y == 2, np.random.default_rng(0).standard_normal(30))
    assert lambda_rules.f1(lambda_rules.edges_of(DifferentialNetwork().fit(X + gap, Y).delta_), TRUTH) >= 0.9
    with pytest.warns(diffnet.DataWarning, match="finds no difference"):
        DifferentialNetwork().fit(lambda_rules.draw("normal", [0], p=30)[0] + gap, Y)


@pytest.mark.filterwarnings("ignore:The columns .* are constant")
def test_the_default_finds_structure_in_heavy_tailed_data():
    pixels, digit = datasets.load_digits(return_X_y=True)
    chosen = np.isin(digit, [3, 8])
    for data in ((pixels[chosen], digit[chosen]), datasets.load_breast_cancer(return_X_y=True)):
        model = DifferentialNetwork().fit(*data)
        assert model.pvalue_ == 1 / 200 and len(model.edges()) >= 4


@pytest.mark.parametrize("criterion", CRITERIA)
def test_every_rule_finds_most_of_a_strong_signal(criterion):
    model = DifferentialNetwork(criterion=criterion).fit(X, Y)
    assert lambda_rules.f1(lambda_rules.edges_of(model.delta_), TRUTH) > 0.5
    assert model.lambda_ in model.path_.lambdas and (model.pvalue_ is None) == (criterion != "permutation")
    assert ("frequency" in model.edges()) == (criterion == "stability")


def test_stability_selection_keeps_only_stable_edges():
    assert DifferentialNetwork(criterion="stability").fit(X, Y).edges()["frequency"].min() >= 0.75


def test_frequencies_tell_true_edges_from_false_ones():
    edges = DifferentialNetwork(n_edges=25, stability=True).fit(X, Y).edges()
    true = np.array(
        [(int(a[1:]), int(b[1:])) in TRUTH for a, b in zip(edges.source, edges.target, strict=True)]
    )
    assert edges.frequency[true].min() > edges.frequency[~true].median() > 0


def test_half_samples_side_by_side_give_the_same_frequencies(monkeypatch):
    wide = np.vstack(diffnet.simulate("sparse", 80, 60, 60)[:2]), np.arange(120) < 60
    model = DifferentialNetwork(n_edges=10, stability=True, n_subsamples=7)
    alone = model.fit(*wide).edges()["frequency"].tolist()
    monkeypatch.setattr("diffnet.problem.loss.STORED_FEATURES", 0)
    assert model.fit(*wide).edges()["frequency"].tolist() == alone and max(alone) > 0


def test_half_samples_stop_short_of_a_solution_that_is_past_their_limit(monkeypatch):
    wide = np.vstack(diffnet.simulate("sparse", 400)[:2]), np.arange(400) < 200
    model = DifferentialNetwork(n_edges=500, stability=True, n_subsamples=6)
    solved, solve = [], CoordinateDescent.solve
    monkeypatch.setattr(CoordinateDescent, "solve", lambda *given: solved.append(1) or solve(*given))
    early, n_early = model.fit(*wide).edges()["frequency"], len(solved)
    monkeypatch.setattr("diffnet.selection.resampled.STEADY_EDGES", np.inf)
    assert model.fit(*wide).edges()["frequency"].equals(early) and early.max() > 0
    assert n_early < len(solved) - n_early


def test_cross_validation_scores_the_held_out_loss():
    model = DifferentialNetwork(criterion="cv", covariance="empirical", n_lambdas=8).fit(X, Y)
    fold, losses = Donors(np.arange(400), Y == 2).folds(5, np.random.default_rng(0)), []
    for k in range(5):
        path = diffnet.solve_path(*(X[(group == Y) & (fold != k)] for group in (1, 2)), model.path_.lambdas)
        held_out = oracles.covariances(*(X[(group == Y) & (fold == k)] for group in (1, 2)))
        losses.append([oracles.objective(*held_out, delta.toarray(), 0) for delta in path.deltas])
    mean, error = np.mean(losses, axis=0), stats.sem(losses, axis=0)
    np.testing.assert_allclose(model.scores_, mean, atol=1e-5)
    assert model.lambda_ == model.path_.lambdas[mean <= mean.min() + error[mean.argmin()]].max()


@pytest.mark.parametrize("criterion", ["bic", "cv"])
def test_the_grid_grows_when_its_end_is_best(criterion):
    model = DifferentialNetwork(criterion=criterion, n_lambdas=3, lambda_min_ratio=0.8).fit(X, Y)
    assert 2 < model.scores_.argmin() < len(model.path_.lambdas) - 1


def test_a_choice_at_the_cap_is_reported():
    with pytest.warns(diffnet.ConvergenceWarning, match="smallest that could be scored.*Raise max_edges"):
        assert len(DifferentialNetwork(criterion="aic", max_edges=4).fit(X, Y).edges()) <= 4


@pytest.mark.parametrize("loss", oracles.LOSSES)
@pytest.mark.parametrize("wanted", [1, 7, 40])
def test_a_wanted_number_of_edges(loss, wanted):
    model = DifferentialNetwork(n_edges=wanted, loss=loss).fit(X, Y)
    assert len(model.edges()) == wanted and (np.diff(model.path_.lambdas) < 0).all()


def test_more_edges_than_exist_is_reported():
    with pytest.warns(diffnet.ConvergenceWarning, match="3 edges at its nearest to n_edges=9"):
        DifferentialNetwork(n_edges=9).fit(X[:, :3], Y)


@quiet_if_empty
@pytest.mark.parametrize("criterion", ["permutation", "aic"])
def test_an_unconverged_fit_is_never_chosen(criterion):
    with pytest.warns(diffnet.ConvergenceWarning, match="did not converge"):
        model = DifferentialNetwork(criterion=criterion, max_iter=2).fit(X, Y)
    assert (
        not model.path_.converged.all() and model.path_.converged[model.path_.lambdas == model.lambda_].all()
    )


@pytest.mark.parametrize(("criterion", "parts"), [("cv", "5 folds"), ("stability", "50 half-samples")])
def test_unconverged_resamples_are_reported(criterion, parts):
    with pytest.warns(UserWarning) as caught:
        DifferentialNetwork(criterion=criterion, max_iter=2).fit(X, Y)
    assert any(f"of {parts}, some solutions did not converge" in str(warning.message) for warning in caught)


@quiet_if_empty
@pytest.mark.filterwarnings("ignore::diffnet.ConvergenceWarning")
@pytest.mark.parametrize("criterion", CRITERIA)
def test_rules_cope_with_paths_that_end_at_different_places(criterion):
    values, labels = np.vstack(oracles.draw(14, 9, 60)), np.repeat([1, 2], [14, 9])
    model = DifferentialNetwork(criterion=criterion, stability=True, n_subsamples=8).fit(values, labels)
    groups = [values[labels == label] / model.scale_ for label in (1, 2)]
    oracles.assert_certified(model.path_, *groups)
    assert model.lambda_ in model.path_.lambdas


def test_a_fixed_lambda_with_no_minimum_is_refused():
    with pytest.raises(ValueError, match=r"lam=0\.01 cannot be used.*a ridge"):
        DifferentialNetwork(0.01).fit(np.vstack(oracles.draw(6, 6, 30)), [1] * 6 + [2] * 6)


@pytest.mark.parametrize("criterion", ["cv", "stability"])
def test_a_column_constant_only_in_resamples_is_named(criterion):
    rare = np.isin(np.arange(400), [3, 303])
    with pytest.warns(diffnet.DataWarning, match="columns 30 are constant in one group or both in some"):
        assert DifferentialNetwork(criterion=criterion).fit(np.column_stack([X, rare]), Y).delta_.shape == (
            31,
            31,
        )
