"""`overall`, `features` and `sets`, as a user meets them."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials.modules import modules
from scipy import signal
from threadpoolctl import threadpool_limits

import diffnet
from diffnet.inference.levels import shuffles
from diffnet.inference.levels.stack import Stack

FIRST = [f"x{k}" for k in range(10)]


@pytest.fixture
def few_shuffles(monkeypatch):
    monkeypatch.setattr(shuffles, "CHEAP", 0)


def compare(X, y, **options):
    return diffnet.compare(X, y, measure="correlation", progress=False, **options)


def draws(count):
    return map(np.random.default_rng, range(count))


def alarms(result):
    found = [(table["qvalue"] <= 0.05).any() for table in (result.features(), result.sets())]
    return [result.overall().pvalue <= 0.05, *found]


@pytest.fixture(scope="module")
def study():
    return modules(np.random.default_rng(0), "module", 100, 60)


def test_the_tables(study):
    result = diffnet.compare(*study)
    table, found = result.features(), result.sets()
    assert list(table) == ["statistic", "pvalue", "qvalue", "degree"] and len(table) == 60
    assert table["statistic"].is_monotonic_decreasing and table["degree"].sum() == 2 * len(result.edges())
    assert found["qvalue"].is_monotonic_increasing and sorted(found["members"].iloc[0]) == FIRST
    scores = [diffnet.normal_scores(study[0][study[1] == g, :10]) for g in (0, 1)]
    means = [np.corrcoef(own.T)[np.triu_indices(10, 1)].mean() for own in scores]
    assert found.filter(like="mean_correlation").iloc[0].tolist() == pytest.approx(means, abs=1e-5)
    found["members"].iloc[0].clear()
    assert len(result.sets()["members"].iloc[0]) == 10


def test_a_fading_module_is_found_whether_given_or_not():
    given = found = 0
    for rng in draws(10):
        result = compare(*modules(rng, "module", 100, 500))
        given += result.sets({"first": FIRST})["qvalue"].iloc[0] <= 0.05
        found += any(len({*FIRST} & {*own}) >= 7 for own in result.sets().query("qvalue <= 0.05")["members"])
    assert given >= 9 and found >= 8


def test_a_gene_that_leaves_its_module_is_found(few_shuffles):
    qvalues = [compare(*modules(rng, "gene", 150, 50)).features().loc["x0", "qvalue"] for rng in draws(20)]
    assert np.sum(np.array(qvalues) <= 0.05) >= 16


@pytest.mark.filterwarnings("ignore::diffnet.DataWarning")
@pytest.mark.parametrize("sizes", [(42, 42), (12, 72)])
def test_random_splits_of_one_tissue_are_quiet_whatever_their_means_and_units(liver, few_shuffles, sizes):
    X, tissue = liver.by_tissue()[:2]
    logs, counts = np.log1p(X[tissue == tissue.iloc[0]].to_numpy()), []
    for rng in draws(20):
        part = rng.permutation(logs)[: sum(sizes), rng.permutation(logs.shape[1])[:150]]
        part[: sizes[0]] = part[: sizes[0]] * rng.lognormal(size=150) + rng.normal(size=150)
        counts.append(alarms(compare(part, np.repeat([0, 1], sizes))))
    assert np.sum(counts, axis=0).max() <= 3


@pytest.mark.filterwarnings("ignore:There are too few samples")
def test_thousands_of_independent_features_are_quiet(few_shuffles):
    # Centring within the groups alone would give nearly every one of these the least p-value.
    results = [compare(rng.normal(size=(16, 3000)), [0, 1] * 8) for rng in draws(8)]
    assert sum(result.overall().pvalue <= 0.05 for result in results) <= 1
    assert all(result.sets().empty for result in results)


@pytest.mark.parametrize(("sizes", "p"), [((20, 80), 200), ((40, 240), 60)])
def test_a_strong_factor_in_a_small_group_does_not_drag_other_features_in(few_shuffles, sizes, p):
    shares = []
    for rng in draws(25):
        X = rng.normal(size=(sum(sizes), p))
        X[: sizes[0], : p // 10] += 1.5 * rng.normal(size=(sizes[0], 1))
        found = compare(X, np.repeat([0, 1], sizes)).features().query("qvalue <= 0.05").index
        true = sum(int(name[1:]) < p // 10 for name in found)
        shares.append([(len(found) - true) / max(len(found), 1), true / (p // 10)])
    false, recall = np.mean(shares, axis=0)
    assert false < 0.1 and recall > 0.7


@pytest.mark.filterwarnings("ignore::diffnet.DataWarning")
@pytest.mark.parametrize("noise", [0.3, 1.2])
def test_donors_are_honoured(few_shuffles, noise):
    heeded, ignored, donors = [], [], np.arange(160) // 8
    for rng in draws(12):
        X = modules(rng, "none", 10, 50)[0][donors] + noise * modules(rng, "none", 80, 50)[0]
        heeded.append(alarms(compare(X, donors % 2, donors=donors)))
        ignored.append(alarms(compare(X, donors % 2)))
    assert np.sum(heeded, axis=0).max() <= 2 and np.sum(ignored, axis=0)[0] >= 10


@pytest.mark.filterwarnings("ignore:The links in")  # which the covariate does weaken, if it is ignored
def test_covariates_are_honoured(few_shuffles):
    heeded, ignored = [], []
    for rng in draws(12):
        X, y = modules(rng, "none", 40, 50)
        age = rng.normal(size=80) * (0.3 + 2 * y)
        X += np.outer(age, rng.normal(size=50))
        heeded.append(alarms(compare(X, y, covariates=age)))
        ignored.append(alarms(compare(X, y)))
    assert np.sum(heeded, axis=0).max() <= 2 and np.sum(ignored, axis=0)[0] == 12


@pytest.mark.filterwarnings("ignore:There are too few samples")
@pytest.mark.parametrize(("n", "p", "n_covariates"), [(12, 800, 0), (20, 100, 3)])
def test_close_pairs_are_quiet(few_shuffles, n, p, n_covariates):
    donors, y = np.divmod(np.arange(2 * n), 2)
    pvalues = []
    for rng in draws(12):
        X = rng.normal(size=(2 * n, p)) + 2 * rng.normal(size=(n, p))[donors]
        covariates = rng.normal(size=(2 * n, n_covariates)) if n_covariates else None
        pvalues.append(compare(X, y, donors=donors, covariates=covariates).overall().pvalue)
    assert np.sum(np.array(pvalues) <= 0.05) <= 2


@pytest.mark.filterwarnings("ignore:Successive rows")
def test_time_order_is_honoured(few_shuffles):
    heeded, ignored = [], []
    for rng in draws(12):
        X, y = modules(rng, "none", 150, 30)
        X = signal.lfilter([1], [1, -0.8], X.reshape(2, 150, 30), axis=1).reshape(300, 30)
        heeded.append(alarms(compare(X, y, serial=True)))
        ignored.append(alarms(compare(X, y)))
    assert np.sum(heeded, axis=0).max() <= 2 and np.sum(ignored, axis=0)[0] == 12


def test_one_of_three_groups_differs_among_paired_samples(study):
    rng = np.random.default_rng(1)
    X = np.vstack([modules(rng, "none", 50, 60)[0], study[0]]) + 0.4 * np.tile(
        rng.normal(size=(100, 60)), (3, 1)
    )
    result = compare(X, np.repeat(list("abc"), 100), donors=np.tile(np.arange(100), 3))
    top = result.sets().iloc[0]
    assert set(top["members"]) <= set(FIRST) and top["qvalue"] < 0.05
    assert top["mean_correlation_3"] < 0.2 < min(top["mean_correlation_1"], top["mean_correlation_2"])


@pytest.mark.parametrize("n", [20, 200])
def test_the_seed_decides_the_answer_and_threads_margins_and_storage_do_not(n):
    X, y = modules(np.random.default_rng(0), "gene", n, 100)

    def answers(result):
        return result.overall(), result.features().drop(columns="degree").to_dict(), result.sets().to_dict()

    with threadpool_limits(1):
        first = answers(result := compare(X, y))
    with threadpool_limits(2):
        assert answers(compare(np.where(y[:, None], X**3, X), y, covariance="nonparanormal")) == first
    assert answers(pickle.loads(pickle.dumps(result))) == first
    assert answers(compare(X, y, random_state=1)) != first


def test_a_gmt_file_and_members_that_are_absent(study, tmp_path):
    (tmp_path / "sets.gmt").write_text("A\t\tx0\tx1\tx2\tTP53\tx1\nB\tno one\tx9\tMYC\nC\t\tx20\tx21\n")
    result = compare(*study)
    with pytest.warns(diffnet.DataWarning, match="2 of the sets' 8 members are not in the.*1 set.*'B'"):
        table = result.sets(tmp_path / "sets.gmt")
    pd.testing.assert_frame_equal(table, result.sets({"A": FIRST[:3], "C": "x20, x21"}))
    with pytest.raises(ValueError, match=r"No set has two members.*'TP53'.*have 'x0'"):
        result.sets({"A": ["TP53", "MYC"]})
    for wrong in FIRST, {}, {"A": 3}:
        with pytest.raises(ValueError, match="must be a"):
            result.sets(wrong)


def test_a_near_copy_takes_part_and_a_constant_does_not(study):
    X = pd.DataFrame(study[0]).add_prefix("x").assign(copy=lambda table: table["x0"], flat=1.0)
    with pytest.warns(diffnet.DataWarning):
        result = diffnet.compare(X, study[1])
    assert "copy" in result.stand_ins and set(X) - set(result.features().index) == {"flat"}
    assert result.sets({"A": ["copy", *FIRST]})["n_members"].tolist() == [11]


def test_two_features_are_enough():
    X = np.random.default_rng(0).normal(size=(100, 2))
    X[50:, 1] += 2 * X[50:, 0]
    result = compare(X, np.arange(100) >= 50)
    assert result.overall().pvalue == 0.001 and (result.features()["qvalue"] < 0.01).all()
    assert result.sets().empty and "qvalue" in result.sets()


@pytest.mark.filterwarnings("ignore:There are too few samples")
def test_donors_of_unequal_size_are_thinned_aloud():
    donors = np.r_[np.arange(48) // 8, 6 + np.arange(10)]
    X = np.random.default_rng(0).normal(size=(58, 5))
    X[:, 1] = np.where(donors > 5, 9, -9) * X[:, 0] + X[:, 1]
    result = compare(X, donors > 5, donors=donors)
    with pytest.warns(diffnet.DataWarning, match="thinned.* 16 of the 58 samples"):
        assert result.sets({"pair": ["x0", "x1"]})["pvalue"].iloc[0] < 0.01


def test_a_design_that_cannot_be_shuffled_says_so():
    pairs = Stack(None, np.arange(8) % 2, np.arange(8) // 2, np.zeros(8, bool), None, None)
    with pytest.warns(diffnet.DataWarning, match="too few ways"):
        shuffles.labellings(pairs, 0, 0)


def test_the_strongest_pair_counts_in_the_overall_test(few_shuffles):
    denied = []
    for rng in draws(6):
        X, y = modules(rng, "none", 100, 600)
        X[:, 1] = X[:, 0] + np.where(y, 0.3, 0.9) * rng.normal(size=200)  # from 0.74 to 0.96
        result = diffnet.compare(X, y, between=("x5", "x6"))
        denied.append([result.overall().pvalue > 0.05, result._levels.of_features[0].pvalue > 0.05])
    with_it, without = np.sum(denied, axis=0)
    assert with_it <= 1 and without >= 5


def test_a_small_set_takes_little_memory_in_many_groups():
    result = compare(np.random.default_rng(0).normal(size=(200, 3000)), np.arange(200) % 20)
    result.sets({"compiles": FIRST[:2]})
    tracemalloc.start()
    result.sets({"three": FIRST[:3]})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 20 * 1000 * 3000 / 4  # a quarter of one number for each group, shuffle and feature


def test_wide_data_need_no_square_array(few_shuffles):
    p = 6000
    result = compare(*modules(np.random.default_rng(0), "none", 20, p))
    compare(*modules(np.random.default_rng(0), "none", 30, 100)).sets()  # compiles
    tracemalloc.start()
    result.sets({"all": [f"x{k}" for k in range(p)]}), result.sets(), result.features()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * p**2


def test_a_result_of_the_second_release_says_to_run_again():
    old = pickle.loads((Path(__file__).parents[2] / "released/2/comparison.pickle").read_bytes())
    for method in old.overall, old.features, old.sets:
        with pytest.raises(ValueError, match="Run compare again"):
            method()


def test_long_waits_show_a_bar(study, capsys):
    result = diffnet.compare(*study, progress=True)
    result.features(), result.sets()
    shown = capsys.readouterr().err
    assert all(f"{title}:" in shown for title in ("features", "modules", "sets"))


@pytest.mark.parametrize("p", [6, 120])  # fewer members than samples, and more
def test_each_set_names_the_group_that_differs_even_if_it_is_the_reference(few_shuffles, p):
    rng = np.random.default_rng(0)
    y = np.repeat(list("abc"), [40, 150, 20])
    X = pd.DataFrame(rng.normal(size=(len(y), 3 * p))).add_prefix("x")
    sets = {group: list(X)[k * p : (k + 1) * p] for k, group in enumerate("abc")}
    for group, members in sets.items():
        X.loc[y == group, members] += 2 * rng.normal(size=(np.sum(y == group), 1))
    found = compare(X, y).sets(sets)
    assert found["group"].to_dict() == {group: group for group in "abc"}
    assert "group" not in compare(X[y < "c"], y[y < "c"]).sets(sets)
