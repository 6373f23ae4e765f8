"""The columns of one assay, which have a depth or a total of their own."""

from typing import NamedTuple

import numpy as np

from ..._advice import Argument
from ..._checks import listing


class Assay(NamedTuple):
    """Some or all of the columns of X."""

    values: np.ndarray
    names: list[str] | None
    title: str | None = None  # of the table that they were read from
    beside_others: bool = False

    @property
    def called(self) -> str:
        """The values, as a message names them."""
        if self.title is not None:
            return f"values of {self.title!r}"
        return f"values of {listing(self.names or [], 3)}" if self.beside_others else "values"

    @property
    def as_counts(self) -> Argument:
        """The advice to normalise this assay alone."""
        own = self._table
        return Argument(
            "normalise_counts", True, f"diffnet.normalise_counts({own}, groups=y) in place of {own}"
        )

    @property
    def as_shares(self) -> Argument:
        """The advice to take its log-ratios."""
        return Argument("log_ratios", True, f"diffnet.log_ratios({self._table}) in place of {self._table}")

    @property
    def _table(self) -> str:
        if self.title is not None:
            return f'X[X.attrs["tables"][{self.title!r}]]'
        return "those columns" if self.beside_others else "X"
