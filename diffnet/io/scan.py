"""The numbers of a large text file, read line by line without a Python object for each cell.

pandas' reader is as quick only where it rounds the last digit wrongly, and no library's can say how a number
was typed, which tells 1,234 from 1.234 and an id from a measurement.
"""

import math
from fractions import Fraction

import numpy as np

from .._runtime import kernel

# What a cell holds. WHOLE is digits alone; POINT and COMMA prove the decimal mark; a MAYBE could also be a
# number of thousands; any other is a NUMBER. They are here because a kernel's cache sees only its own file.
WHOLE, NUMBER, POINT, COMMA, MAYBE_POINT, MAYBE_COMMA, GAP, TEXT = range(8)
# In place of a count of decimals: the text is kept as a word, or is the shortest that gives the number.
WORD, SHORTEST = -1, -2

_SPACE, _QUOTE, _END, _MINUS, _PLUS, _DOT, _COMMA, _ZERO, _NINE, _E, _CAPITAL_E = b' "\n-+.,09eE'
_EXACT_DIGITS, _MOST_DIGITS = 15, 19  # what a float64 and a uint64 hold
_EXACT_POWERS = np.array([float(10**k) for k in range(23)])
_REACH = 280  # of the exponent, so that nothing overflows or is subnormal
_SHIFTS = np.array([math.floor(k * math.log2(10)) - 63 for k in range(-_REACH, _REACH + 1)])
_POWERS = np.array(  # the leading 64 bits of each power of ten
    [int(Fraction(10) ** (k - _REACH) / Fraction(2) ** int(shift)) for k, shift in enumerate(_SHIFTS)],
    np.uint64,
)


@kernel
def _nearest(digits: np.uint64, exponent: int) -> float:
    """Return the float nearest to digits·10^exponent, or NaN where 64 bits leave that in doubt."""
    spare = max(64 - math.frexp(float(digits))[1], 0)
    a, b = digits << np.uint64(spare), _POWERS[exponent + _REACH]
    half, low = np.uint64(32), np.uint64(2**32 - 1)
    # The top half of a·b, short of the truth by less than 4: three dropped terms, and the power's own tail.
    top = (a >> half) * (b >> half) + ((a >> half) * (b & low) >> half) + ((a & low) * (b >> half) >> half)
    if float(top) != float(top + np.uint64(4)):
        return np.nan
    return math.ldexp(float(top), _SHIFTS[exponent + _REACH] + 64 - spare)


@kernel
def scan_line(
    line: bytes,
    sep: int,
    verbatim: np.ndarray,
    values: np.ndarray,
    kinds: np.ndarray,
    decimals: np.ndarray,
    words: np.ndarray,
) -> int:
    """Fill one row from a line that ends in a newline, and return how many cells are left as words.

    Each row of `words` gets such a cell's column, start and end; an empty cell is word 0. The answer is -1
    unless the line is an ordinary row: of the right width, with closed quotes and two cells filled.
    """
    at = n_words = n_filled = 0
    for j in range(len(values)):
        if at == len(line):
            return -1
        while line[at] == _SPACE:
            at += 1
        start, quoted = at, line[at] == _QUOTE
        at += quoted
        negative = line[at] == _MINUS
        first = at = at + negative
        digits, n_digits, mark = np.uint64(0), 0, -1
        while True:
            if _ZERO <= line[at] <= _NINE:
                digits = digits * np.uint64(10) + np.uint64(line[at] - _ZERO)
                n_digits += int(n_digits > 0 or digits > 0)
            elif mark < 0 and (line[at] == _DOT or line[at] == _COMMA) and (quoted or line[at] != sep):
                mark = at
            else:
                break
            at += 1
        before, after = (at - first, 0) if mark < 0 else (mark - first, at - mark - 1)
        empty = at == start + quoted
        # Codes such as 007, 12E3 or a long serial number must stay as they were typed.
        plain = (before == 1 or (before > 1 and line[first] != _ZERO)) and (mark < 0 or after > 0)
        plain = plain and n_digits <= (_EXACT_DIGITS if mark < 0 else _MOST_DIGITS) and not verbatim[j]
        exponent, spelling = -after, after if before + after <= _EXACT_DIGITS else SHORTEST
        if (line[at] == _E or line[at] == _CAPITAL_E) and (line[at + 1] == _MINUS or line[at + 1] == _PLUS):
            sign, power, spelling, empty = -1 if line[at + 1] == _MINUS else 1, 0, SHORTEST, False
            at += 2
            plain = plain and _ZERO <= line[at] <= _NINE
            while _ZERO <= line[at] <= _NINE and power <= _REACH:
                power = 10 * power + line[at] - _ZERO
                at += 1
            exponent += sign * power
        while (quoted and line[at] != _END) or (line[at] != sep and line[at] != _END):
            if quoted and line[at] == _QUOTE and line[at + 1] != _QUOTE:
                quoted = False
                if line[at + 1] != sep and line[at + 1] != _END:
                    return -1
            elif line[at] != _SPACE:
                plain = empty = False
                at += quoted and line[at] == _QUOTE
            at += 1
        if quoted:
            return -1

        value = np.nan
        if plain and n_digits <= _EXACT_DIGITS and -len(_EXACT_POWERS) < exponent <= 0:
            value = float(digits) / _EXACT_POWERS[-exponent]
        elif plain and abs(exponent) <= _REACH:
            value = _nearest(digits, exponent)
        if value == value:
            values[j], decimals[j] = -value if negative else value, spelling
            if mark < 0:
                kinds[j] = NUMBER if negative or spelling == SHORTEST else WHOLE
            elif spelling == 3 and before <= 3 and line[first] != _ZERO:
                kinds[j] = MAYBE_POINT if line[mark] == _DOT else MAYBE_COMMA
            else:
                kinds[j] = POINT if line[mark] == _DOT else COMMA
        else:
            values[j], decimals[j] = 0, WORD
            if not empty:
                words[n_words, 0], words[n_words, 1], words[n_words, 2] = j, start, at
                n_words += 1
        n_filled += not empty
        at += 1
    return n_words if at == len(line) and n_filled > 1 else -1
