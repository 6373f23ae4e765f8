import signal

import numpy as np
import pandas as pd
import pytest
from diffnet_compendium import stopwatch, timing
from diffnet_compendium.checkpoint import Store


def test_the_cap_interrupts_and_restores_the_handler():
    def forever():
        while True:
            pass

    handler = signal.getsignal(signal.SIGINT)
    assert stopwatch.timed(forever, cap=0.01) == (None, None)
    assert stopwatch.timed(lambda: "done", cap=60)[1] == "done"
    assert signal.getsignal(signal.SIGINT) is handler


def test_ctrl_c_is_not_taken_for_the_cap():
    with pytest.raises(KeyboardInterrupt):
        stopwatch.timed(lambda: signal.raise_signal(signal.SIGINT), cap=60)


def test_slow_cells_get_fewer_runs_and_capped_ones_end_the_row(tmp_path, monkeypatch):
    def time_path(method, case, p, seed, draw, cap):
        if method == "Dantzig" and draw == 1:
            return {"seconds": None}
        return {"seconds": 40.0 if method == "New1" else 1.0, "kkt": 0.1, "iterations": 5}

    monkeypatch.setattr(timing, "time_path", time_path)
    runs = timing.measure_table(Store(tmp_path), [200, 100], 10, seed=0, cap=60, slow=30)
    table = timing.layout(timing.summarise(runs), 60)
    assert list(table.loc["sparse", "Dantzig", "this run"]) == [">60 [on run 2]", "not tried"]
    assert list(table.loc["sparse", "Dantzig", "paper"]) == ["840.512 (6.364)", ">1200"]
    assert set(table.loc["sparse", "New1", "this run"]) == {"40 (0) [3]"}
    assert set(table.loc["sparse", "New2", "this run"]) == {"1 (0) [10]"}
    ratio = timing.paired_ratio(runs, "New1", "New2")
    assert ratio["ratio"] == pytest.approx(40) and ratio["draws"] == 12


@pytest.mark.parametrize("method", [*timing.ITERATIONS, timing.COVARIANCES])
def test_each_iteration_is_timed(method):
    assert len(timing.time_iterations(method, p=30, n=20, seed=0, count=3)) == 3


def test_the_fit_recovers_a_power():
    p = np.array([10, 20, 40])
    costs = pd.DataFrame({"against": "p", "method": "m", "p": p, "seconds": 2.0 * p**3})
    assert timing.exponents(costs).loc[("p", "m"), "exponent"] == pytest.approx(3)
