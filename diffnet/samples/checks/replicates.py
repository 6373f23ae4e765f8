"""Recognising replicates: rows whose few nearest rows are parted from all the others by a gap.

Whatever smooth distribution independent rows come from, the gap between a row's k-th and next neighbour is
about c/k. Factors, skew and subtypes change c, but only replicates make one of the gaps stand out.
"""

from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy import linalg

from ..excerpts import spread_out
from ..largest import nearest

FEWEST_ROWS, FEWEST_COLUMNS = 8, 8  # in a group; with fewer, some row is always near
WHITENED = 100  # rows or columns, up to which whitening costs little
ENOUGH_ROWS = 2000  # for the features' correlations
RIDGE = 0.5  # of the mean eigenvalue: whitening in full would flatten what many replicates share
MOST_REPLICATES = 24
LATER = 10  # ranks, at least, whose gaps give c
STANDS_OUT = 2.0  # times c/k; on independent rows the largest gap is about 1.1 times that
NOISE = 8.0  # over a group's size, that much more: its few gaps vary more
WIDE = 0.15  # k times the gap, in cosines: a narrower one means that too little is shared to matter
WIDEST = 1.5  # that one probe's counts for, so that a single clique does not speak for the whole table
BREAKS = 0.03  # runs of replicates end this often or more; a series hardly ever jumps


@dataclass(frozen=True)
class Likeness:
    """The cosines between rows, once strong factors are damped: `left` @ `right`.T, times two `scales`."""

    left: np.ndarray
    right: np.ndarray
    scales: np.ndarray  # one over each row's length

    @classmethod
    def of(cls, scores: np.ndarray) -> "Likeness":
        """Whiten standardised columns, by whichever of their two Gram matrices is the smaller."""
        n, p = scores.shape
        left = scores
        if min(n, p) <= WHITENED:
            some = scores[:: 1 + n // ENOUGH_ROWS] if p <= n else scores.T
            gram = some.T @ some
            gram.flat[:: len(gram) + 1] += RIDGE * len(some)
            root = linalg.lapack.strtri(linalg.lapack.spotrf(gram)[0])[0]
            left = scores @ (root @ root.T) if p <= n else root @ root.T @ scores
        lengths = np.einsum("ij,ij->i", left, scores)
        return cls(left, scores, 1 / np.sqrt(np.where(lengths > 0, lengths, np.inf)))

    def gap(self, rows: slice, n_probes: int) -> float:
        """Return the clearest gap among one group's rows, on a scale where 1 is enough to warn."""
        left, right, scales = self.left[rows], self.right[rows], self.scales[rows]
        if len(left) < FEWEST_ROWS or left.shape[1] < FEWEST_COLUMNS:
            return 0.0
        probes, most = spread_out(len(left), n_probes), min(MOST_REPLICATES, len(left) // 3)
        cosines = (left[probes] * scales[probes, None]) @ right.T * scales
        best = nearest(cosines, min(2 * most + 3, len(left)))[1][:, 1:]  # the probe itself is first
        # k times the gap after the k-th neighbour, averaged over the probes
        gaps = np.minimum(np.arange(1, best.shape[1]) * -np.diff(best), WIDEST).mean(axis=0).tolist()
        clearest = 0.0
        for k, gap in enumerate(gaps[:most]):
            if gap > WIDE * clearest:
                usual = median(gaps[k + 1 : 2 * k + 2 + LATER])
                clearest = max(clearest, gap / max(WIDE, (STANDS_OUT + NOISE / len(left)) * usual))
        return clearest

    def come_in_runs(self, n_groups: int) -> bool:
        """Say whether successive rows are now alike and now not, as blocks of replicates are."""
        cosines = np.einsum("ij,ij->i", self.left[1:], self.right[:-1]) * self.scales[1:] * self.scales[:-1]
        breaks = np.count_nonzero(cosines < np.quantile(cosines, 0.75) / 3)
        return bool(breaks > BREAKS * len(cosines) + n_groups)
