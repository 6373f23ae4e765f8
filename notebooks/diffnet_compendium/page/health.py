"""What in a user's data can make a network unreliable."""

import re
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from diffnet_compendium.page.flags import worded
from diffnet_compendium.page.reading import Data

ONE_VALUE = 0.9  # of the samples
HEAVY_TAILS = 10  # of excess kurtosis


class Routine(str):
    """A warning that only says what was done."""


class OfEstimate(str):
    """A warning that could change the sparse estimate, where the finding is that of the tests."""


def record_warnings() -> list[str]:
    """Return a list that gains each distinct warning from now on. They are still printed, once."""
    seen: list[str] = []
    kinds: set[str] = set()

    def record(warning: Warning, *_: Any, **__: Any) -> None:
        text, code = worded(warning), getattr(warning, "code", None)
        kind = code if code == "missing font" else text  # each panel would name other characters
        if kind not in kinds and not isinstance(warning, DeprecationWarning | FutureWarning):
            kinds.add(kind)
            seen.append(_classified(warning, text))
            print(f"Warning: {text}", file=sys.stderr, flush=True)

    warnings.simplefilter("always", UserWarning)  # or a second run in one kernel would miss them
    warnings.showwarning = record  # type: ignore[assignment]
    return seen


def _classified(warning: Warning, text: str) -> str:
    if getattr(warning, "routine", False):
        return Routine(text)
    return OfEstimate(text) if getattr(warning, "of_estimate", False) else text


def serious(warned: list[str]) -> list[str]:
    """Return the warnings that could change the finding."""
    return [text for text in warned if not isinstance(text, Routine | OfEstimate)]


def without_folders(text: str, files: Iterable[str]) -> str:
    """Leave only the files' names, however their paths are spelt. The page will be sent to others."""
    for file in sorted(files, key=len, reverse=True):
        *folders, name = (part for part in re.split(r"[\\/]+", file) if part != ".")
        if folders:
            path = r"(?:[\\/]+\.)*[\\/]+".join(map(re.escape, folders))
            text = re.sub(rf"{path}(?:[\\/]+\.)*[\\/]+(?={re.escape(name)})", "", text, flags=re.IGNORECASE)
    return text


def counts(data: Data) -> pd.DataFrame:
    """Count, in each group, what can make a network unreliable."""
    columns = {}
    for name, part in data.X.groupby(data.y.to_numpy()):
        values = part.to_numpy(float)
        varying = values[:, np.ptp(values, axis=0) > 0]
        # A value that most samples share is the median.
        commonest = np.sum(varying == np.median(varying, axis=0), axis=0)
        columns[name] = {
            "Samples": len(values),
            "Features": values.shape[1],
            "Constant features (left out of the fit)": values.shape[1] - varying.shape[1],
            "Features that copy another": _copies(varying.T),
            f"Features with one value in over {ONE_VALUE:.0%} of samples": np.sum(
                commonest > ONE_VALUE * len(values)
            ),
            f"Heavy-tailed features (excess kurtosis over {HEAVY_TAILS})": np.sum(
                pd.DataFrame(varying).kurt() > HEAVY_TAILS
            ),
            "Samples that copy another": _copies(values),
        }
        if data.donors is not None:
            inside = (data.y == name).to_numpy()
            own, others = set(data.donors[inside]), set(data.donors[~inside])
            columns[name] |= {"Donors": len(own), "Donors also in another group": len(own & others)}
    return pd.DataFrame(columns)


def _copies(rows: np.ndarray) -> int:
    return len(rows) - len({row.tobytes() for row in rows})
