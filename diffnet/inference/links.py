"""Which question a study with several samples from each donor answers: within the donors, or between them."""

from dataclasses import replace

import numpy as np

from .._advice import advise
from .._checks import DataWarning, warn
from ..samples.donors import LEAST_DONORS, series_of
from ..samples.intake import Samples
from ..samples.labels import LEAST_SAMPLES
from ..samples.shuffles import NOTABLE_LOSS, balanced_rows, warn_of_thinning
from .clusters import REPLICATES_SHARE
from .preparation import typical_share

LINKS = "auto", "within", "between"
CHEAP_CENTRING = 0.9  # the share of the rows that centring each donor must leave, for "auto" to do it


def with_links(samples: Samples, links: str, ranks: bool) -> tuple[Samples, str | None]:
    """Return the samples, marked for the links that are to be tested, and the name of those.

    "auto" takes donors who explain most of the variance for replicates. Otherwise it centres each donor,
    unless that would cost much of the data: then it only shrinks their means.
    """
    if samples.order is not None and links == "between":
        raise ValueError(
            advise("{serial} removes each series' mean, so {links} cannot go with it.", links=links)
        )
    if samples.series is not None:
        return samples, "within"
    if not samples.repeated and links != "within":
        return samples, None
    series = series_of(samples.codes, samples.donors)
    left = np.array([len(rows) - len(np.unique(series[rows])) for rows in samples.members])
    share_left = np.min(left / np.bincount(samples.codes))
    if links == "auto" and samples.fewest_donors < LEAST_DONORS and left.min() >= LEAST_SAMPLES:
        links = "within"
    if links == "within" and left.min() < LEAST_SAMPLES:
        raise ValueError(
            advise("{links} needs {donors} who gave several samples to one group: ", links=links)
            + f"{LEAST_SAMPLES} samples beyond each donor's first, in every group. "
            f"The group {samples.labels[left.argmin()]!r} has {left.min()}."
        )
    if not left.any():
        return samples, "between"
    if links == "between" or (links == "auto" and typical_share(samples, ranks) > REPLICATES_SHARE):
        return _between(samples), "between"
    if links == "within" or round(share_left, 9) >= CHEAP_CENTRING:
        return _within(replace(samples, series=series), series), "within"
    return samples, "within" if left.sum() >= len(series) / 2 else "between"


def _between(samples: Samples) -> Samples:
    # A mean of fewer samples is noisier, and so has weaker links.
    kept = balanced_rows(samples.donors, samples.codes)
    if 1 - kept.mean() >= NOTABLE_LOSS:
        warn_of_thinning(kept, "the donors' means")
        samples = samples.only(kept)
    return replace(samples, averaged=True)


def _within(samples: Samples, series: np.ndarray) -> Samples:
    if (alone := np.bincount(series)[series] == 1).any():
        warn(
            f"Links within donors need two samples from a donor in one group. That leaves out "
            f"{alone.sum():,} of the {len(alone):,} samples.",
            DataWarning,
            routine=True,
        )
        samples = samples.only(~alone)
    return samples.within_these_donors() if samples.fewest_donors < LEAST_DONORS else samples
