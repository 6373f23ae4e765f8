"""Entries that may leave zero, as one does when its weighted gradient |Gij|/wij exceeds λ."""

from typing import NamedTuple

import numpy as np


class Candidates(NamedTuple):
    """Some entries, with |Gij|/wij as their `values`. No other entry's value is above `floor`."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    floor: float

    @classmethod
    def join(cls, parts: "list[Candidates]", floor: float) -> "Candidates":
        """Concatenate several lists."""
        rows, columns, values = (np.concatenate([part[field] for part in parts]) for field in range(3))
        return cls(rows, columns, values, floor)

    def select(self, chosen: np.ndarray | slice) -> "Candidates":
        """Keep some of the entries."""
        return Candidates(self.rows[chosen], self.columns[chosen], self.values[chosen], self.floor)

    def above(self, level: float) -> "Candidates":
        """Keep the entries whose value is above `level`."""
        return Candidates(*self.select(self.values > level)[:3], max(self.floor, level))

    def renewed(self, gradient: np.ndarray, inverse_weights: np.ndarray) -> "Candidates":
        """Replace the values, given each entry's Gij."""
        scale = inverse_weights[self.rows, self.columns] if inverse_weights.size else 1
        return Candidates(self.rows, self.columns, np.abs(gradient) * scale, self.floor)

    def highest(self, count: int) -> "Candidates":
        """Keep `count` entries at most. Position breaks ties, so the order of the list does not matter."""
        if len(self.values) <= count:
            return self
        cut = np.partition(self.values, -count)[-count]
        higher, tied = np.flatnonzero(self.values > cut), np.flatnonzero(self.values == cut)
        tied = tied[np.lexsort((self.columns[tied], self.rows[tied]))[: count - len(higher)]]
        return self.select(np.concatenate([higher, tied]))._replace(floor=float(np.nextafter(cut, 0)))
