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

    def remedy(self, option: str, call: str) -> Argument:
        """Advise a transform, for this assay alone. `call` has {} in the place of the table."""
        if not self.beside_others:
            return Argument(option, True, call.format("X") + " in place of X")
        columns = "those columns" if self.title is None else f'X[X.attrs["tables"][{self.title!r}]]'
        return Argument(option, self.title or True, call.format(columns) + " in their place")
