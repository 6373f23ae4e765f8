import time

import joblib
import numpy as np

from diffnet.selection.runner import Runner


def test_dask_sends_shared_data_once_and_streams_the_results(tmp_path):
    from distributed import Client, LocalCluster, get_worker

    def arrive():
        with open(tmp_path / "copies", "a") as file:
            file.write("x")
        return Counted()

    class Counted:
        def __reduce__(self):
            return arrive, ()

    def work(shared, task):
        # The last task can see the mark only if the first result was handed over before it ended.
        for _ in range(300 if task == 39 else 0):
            if not (tmp_path / "mark").exists():
                time.sleep(0.02)
        time.sleep(0.02)
        return shared[1][task], get_worker().name, (tmp_path / "mark").exists()

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        results = []
        for result in Runner(None, False).stream("", work, (Counted(), np.arange(10**5)), range(40)):
            results.append(result)
            (tmp_path / "mark").touch()
    values, workers, marked = zip(*results, strict=True)
    assert values == tuple(range(40)) and len(set(workers)) == 2 and marked[-1]
    assert len((tmp_path / "copies").read_text()) <= 4
