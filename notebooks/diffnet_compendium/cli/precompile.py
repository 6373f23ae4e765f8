"""On a first run, have a second process compile the kernels that the report will need last."""

import subprocess
import sys

import joblib
from numba.core import event

import diffnet


class Precompiler(event.Listener):
    """Launch this module when numba first has to compile. The results reach us through numba's cache."""

    process: subprocess.Popen | None = None

    def on_start(self, _: event.Event) -> None:
        """Launch it, once, if there is a core for it."""
        if self.process is None and joblib.cpu_count() > 1:
            silent = subprocess.DEVNULL
            self.process = subprocess.Popen([sys.executable, "-m", __name__], stdout=silent, stderr=silent)

    def on_end(self, _: event.Event) -> None:
        """Do nothing; numba requires the method."""


if __name__ == "__main__":
    X, y = diffnet.datasets.load_spambase()
    # Plain correlations need no regressions, which the report is compiling meanwhile.
    diffnet.compare(X, y, measure="correlation").sets()
    # The adaptive estimate would compile those regressions too. The lasso has its solver without them.
    diffnet.DifferentialNetwork(covariance="nonparanormal", n_edges=200).fit(X, y)
