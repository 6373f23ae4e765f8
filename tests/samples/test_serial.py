import numpy as np
import pandas as pd
import pytest
from diffnet_compendium.trials import ordinary
from scipy import signal

import diffnet
from diffnet.samples.intake import checked_samples
from diffnet.samples.serial import filtered_rows


@pytest.fixture
def serial_edges(edges):
    def found(*arguments):
        X, y, donors, covariates = filtered_rows(*arguments)
        return edges(X, y, donors=donors, covariates=covariates)

    return found


def test_the_rows_are_the_residuals_of_least_squares(draw):
    clean, y, rng = draw(0, 60, 4)
    X, donors = ordinary.time_series(clean, y, rng, length=10)
    samples = checked_samples(X, y, None, donors, None, False, serial=True)
    later = np.flatnonzero(np.arange(120) % 10)
    assert (samples.codes == y[later]).all() and (samples.donors == donors[later]).all()
    for rows in later[~y[later]], later[y[later]]:
        for j in range(4):
            design = np.c_[X[rows - 1, j], np.eye(12)[donors[rows]]]
            left = X[rows, j] - design @ np.linalg.lstsq(design, X[rows, j], rcond=None)[0]
            np.testing.assert_allclose(samples.values[np.isin(later, rows), j], left, atol=1e-9)


def test_units_means_and_the_order_of_the_series_do_not_matter(draw):
    clean, y, rng = draw(0, 120, 5)
    X, donors = ordinary.time_series(clean, y, rng, length=20)
    expected = filtered_rows(X, y, donors)[0]
    order = np.argsort(np.arange(240) % 20, kind="stable")
    found, _, turns, _ = filtered_rows(1e6 * (X + donors[:, None])[order], y[order], donors[order])
    np.testing.assert_allclose(found.to_numpy()[np.argsort(turns, kind="stable")] / 1e6, expected, atol=1e-8)


@pytest.mark.parametrize("length", [0, 20])
def test_false_edges_go_and_a_true_one_stays(length, draw, serial_edges):
    def found(seed, change):
        clean, y, rng = draw(seed, change=change)
        X, donors = ordinary.time_series(clean, y, rng, 0.9, length)
        return serial_edges(X, y, donors)

    assert sum(bool(found(seed, False)) for seed in range(20)) <= 3
    assert ("x0", "x9") in found(0, True)


def test_an_oscillation_gets_a_higher_order(draw):
    clean, y, _ = draw(0, 400, 6)
    X = signal.lfilter([1], [1, -1.2, 0.7], clean, axis=0)
    filtered = filtered_rows(X, y)[0].to_numpy()
    assert len(filtered) == 796 and np.corrcoef(filtered[:398, 0], clean[2:400, 0])[0, 1] > 0.99


@pytest.mark.parametrize("slow", [False, True])
def test_a_covariate_leaves_no_trace(slow, draw):
    clean, y, rng = draw(0)
    X, motion = ordinary.time_series(clean, y, rng, 0.9).X, rng.normal(size=len(y))
    motion = motion.cumsum() if slow else motion
    shaken = X + np.outer(motion * np.where(y, 5, 1), rng.normal(size=30))
    expected, (found, groups, _, lags) = (
        filtered_rows(X, y, None, motion)[0],
        filtered_rows(shaken, y, None, motion),
    )
    np.testing.assert_allclose(found, expected, atol=1e-8)
    assert lags.shape == (len(groups), 2)


def test_normal_scores_come_before_the_filter(draw):
    clean, y, rng = draw(0)
    X = ordinary.time_series(clean, y, rng).X
    pd.testing.assert_frame_equal(
        filtered_rows(np.exp(X), y, ranks=True)[0], filtered_rows(X, y, ranks=True)[0]
    )


def test_names_stay_and_a_clock_becomes_constant(draw):
    clean, y, _ = draw(0, p=3)
    table = pd.DataFrame(clean, columns=list("abc")).assign(clock=np.arange(400) / 7, flat=0.1)
    filtered, groups, _, _ = filtered_rows(table, np.where(y, "rest", "task"))
    assert list(filtered) == list(table) and set(groups) == {"rest", "task"}
    assert filtered.any().tolist() == [True] * 3 + [False] * 2


def test_few_donors_only_part_the_series(draw):
    clean, y, _ = draw(0)
    with pytest.warns(diffnet.DataWarning, match="these donors alone"):
        filtered, _, donors, _ = filtered_rows(clean, y, np.arange(400) // 100)
    assert donors is None and len(filtered) == 400 - 4 - 4  # a row for the lag, and one for the mean


def test_short_series_are_named_or_refused(draw, heard):
    clean, y, _ = draw(0)
    donors = np.r_[[-1, -1], np.arange(2, 400) // 10]
    with pytest.warns(diffnet.DataWarning, match="1 of the 41 series"):
        assert len(filtered_rows(clean, y, donors)[0]) == 400 - 2 - 40 - 40
    with pytest.raises(ValueError, match="donors= alone"):
        filtered_rows(clean, y, np.arange(400) // 2)
    with pytest.raises(ValueError, match="True or False"):
        heard(clean, y, serial="time")


def band_passed(clean, highest):
    sections = signal.butter(5, [0.04, highest], "band", output="sos")
    return signal.sosfiltfilt(sections, clean, axis=0)


def test_band_passed_series_lose_rows_and_their_false_edges(draw, serial_edges):
    def found(seed, change):
        clean, y, _ = draw(seed, 600, change=change)
        with pytest.warns(diffnet.DataWarning, match=r"One row in \d was kept"):
            return serial_edges(band_passed(clean, 0.4), y)

    assert sum(bool(found(seed, False)) for seed in range(10)) <= 2
    assert ("x0", "x9") in found(0, True)


def test_a_memory_that_remains_is_named(draw, heard):
    clean, y, _ = draw(0, 390)
    X = band_passed(clean, 0.3)
    assert "left a memory" in heard(X, y, np.arange(780) // 39, serial=True)[-1]


def task(draw, seed=0):
    clean, _, rng = draw(seed, 300, 8)
    return signal.lfilter([1], [1, -0.8], clean, axis=0), np.arange(600) % 30 < 5, rng, clean


def test_a_recording_with_blocks_is_filtered_as_a_whole(draw):
    X, y, _, clean = task(draw)
    filtered, groups, _, _ = filtered_rows(X + 3 * y[:, None], y)
    assert len(filtered) == 599 and np.corrcoef(filtered.x0[groups], clean[1:][y[1:], 0])[0, 1] > 0.98


def test_interleaved_recordings_stay_apart(draw):
    clean, y, rng = draw(0)
    X, turns = ordinary.time_series(clean, y, rng).X, np.argsort(np.arange(400) % 200, kind="stable")
    found, groups, _, _ = filtered_rows(X[turns], y[turns])
    np.testing.assert_allclose(found[groups], filtered_rows(X, y)[0][199:], atol=1e-9)


@pytest.mark.parametrize(
    "written",
    [
        lambda seconds: seconds / 7,
        lambda seconds: seconds.astype(str),
        lambda seconds: pd.to_timedelta(seconds, "s"),
        lambda seconds: pd.Series(pd.to_datetime(seconds, unit="s", utc=True)),
        lambda seconds: list(pd.to_datetime(seconds, unit="s").astype(str)),
    ],
)
def test_times_put_the_rows_in_order(draw, written):
    X, y, rng, _ = task(draw)
    order = rng.permutation(600)
    expected = diffnet.compare(X, y, serial=True).test([("x0", "x1")])
    result = diffnet.compare(X[order], y[order], serial=written(order))
    pd.testing.assert_frame_equal(result.test([("x0", "x1")]), expected)
    assert result.serial is True


def test_no_row_is_regressed_on_one_across_a_gap(draw):
    X, y, _, _ = task(draw)
    times = np.flatnonzero(np.arange(600) % 100 != 50)
    assert len(filtered_rows(X[times], y[times], serial=times)[0]) == 594 - 7


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.arange(400) // 2, "same time.*donors="),
        (np.r_[np.nan, 1:400], "missing at the rows 0"),
        (["early", "late"] * 200, "numbers, or dates"),
        (np.arange(10), "one row for each"),
    ],
)
def test_bad_times_are_refused(draw, times, message):
    with pytest.raises(ValueError, match=message):
        diffnet.compare(*draw(0)[:2], serial=times)


def test_rows_sorted_as_text_are_noticed(draw, heard):
    X, y, _ = draw(0, 60)
    table = pd.DataFrame(X, [f"{g}_t{t}" for g in "ab" for t in range(60)])
    assert not heard(table, y, serial=True)
    (message,) = heard(table.sort_index(), y, serial=True)
    assert "order" in message and "serial=times" in message


def test_smooth_series_of_many_donors_keep_their_rows(draw):
    clean, y, _ = draw(0, 1200, 10)
    result = diffnet.compare(band_passed(clean, 0.3), y, donors=np.arange(2400) // 150, serial=True)
    assert len(result.residuals("x0", "x1")) == 2400 and "innovations" not in repr(result)


def test_a_sheet_that_changes_the_order_within_a_series_is_noticed(draw, heard, tmp_path):
    X, y, rng = draw(0, 30)
    names = pd.Index([f"scan{k}" for k in rng.permutation(60)], name="sample")
    pd.DataFrame(X, names).add_prefix("f").to_csv(tmp_path / "table.csv")
    sheet, said = pd.DataFrame({"group": np.where(y, "a", "b")}, names), []
    for rows in sheet.sort_values("group", kind="stable"), sheet.sample(frac=1, random_state=0):
        rows.to_csv(tmp_path / "sheet.csv")
        read = diffnet.read_groups(tmp_path / "table.csv", samples=tmp_path / "sheet.csv", group="group")
        said.append(heard(*read, serial=True))
    assert not said[0] and "the sample sheet changed" in said[1][0]
