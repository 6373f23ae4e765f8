"""What the rows of one donor, or of one series, have in common."""

import numpy as np
from scipy import sparse


def donor_means(table: np.ndarray, donors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each donor's means, each sample's donor among them, and their numbers of samples."""
    _, place, sizes = np.unique(donors, return_inverse=True, return_counts=True)
    return sparse.csr_array((1 / sizes[place], (place, np.arange(len(place))))) @ table, place, sizes


def within_series(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Subtract each series' mean; what is constant in a series becomes exactly zero there."""
    _, first, place = np.unique(series, return_index=True, return_inverse=True)
    shifted = values - values[first[place]]
    return shifted - donor_means(shifted, series)[0][place]
