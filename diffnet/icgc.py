"""From a raw ICGC ``exp_seq`` download of the liver project to an expression matrix."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from ._checks import DataWarning, listing, warn
from .io.cells import MISSING
from .io.files import FilePath, Row, open_bytes, read_lines, read_rows
from .io.imputation import impute_neighbours
from .io.sets import gmt_sets
from .io.workbooks import WORKBOOK, read_worksheets

__all__ = ["Expression", "read_exp_seq", "read_gmt"]

_COLUMNS = ["submitted_sample_id", "gene_id", "normalized_read_count"]


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """An imputed expression matrix, and what was left out of it.

    Attributes
    ----------
    expression : DataFrame
        Normalised read counts on a linear scale, samples by genes, both sorted.
    tissue : Series
        "tumour" or "normal" for each sample.
    donor : Series
        The patient behind each sample.
    dropped_genes : list of str
        Pathway genes with no value in half of the samples or more, including those that the file lacks.
    dropped_samples : list of str
        Further samples of a donor's tissue, such as ``RK006_Cancer2``.
    n_imputed : int
        The number of cells filled from neighbours.
    """

    expression: pd.DataFrame
    tissue: pd.Series
    donor: pd.Series
    dropped_genes: list[str]
    dropped_samples: list[str]
    n_imputed: int

    def __repr__(self) -> str:
        return (
            f"Expression({len(self.expression)} samples, {self.expression.shape[1]} genes, {self.n_imputed} "
            f"cells imputed; {len(self.dropped_genes)} genes and {len(self.dropped_samples)} samples dropped)"
        )


def read_gmt(path: FilePath) -> dict[str, list[str]]:
    """Read gene sets from a GMT file.

    Parameters
    ----------
    path : path
        One set a line: its name, a description and its genes, separated by tabs. It may be gzipped. A set
        may be empty, and weights, as in ``TP53,1.0``, are left out.

    Returns
    -------
    dict
        The genes of each set, by its name.
    """
    return gmt_sets(path, read_lines(path))


def read_exp_seq(path: FilePath, gmt: FilePath, pathways: str | Iterable[str] | None = None) -> Expression:
    """Read the pathway genes from an ICGC ``exp_seq`` file, and impute their gaps.

    Gaps are filled from the ten nearest samples, whatever their tissue. Rows that give different values
    for one sample and gene are averaged, with a warning.

    Parameters
    ----------
    path : path
        The long table, gzipped or not, with sample ids such as ``RK001_Cancer`` and ``RK001_Liver``. It is
        streamed, so that only the pathway genes take up memory.
    gmt : path
        Gene sets in GMT format, naming genes as the table's ``gene_id`` column does.
    pathways : str or list of str, optional
        The sets to keep. By default, all.

    Returns
    -------
    Expression
        The matrix, each sample's tissue and donor, and what was dropped.
    """
    sets = read_gmt(gmt)
    names = [pathways] if isinstance(pathways, str | int) else list(sets if pathways is None else pathways)
    unknown = [name for name in names if str(name) not in sets]
    if unknown or not names:
        raise ValueError(f"{gmt} lacks the pathways [{listing(unknown)}]. Choose among {listing(sets)}.")
    table = _read_matrix(path, {gene for name in names for gene in sets[str(name)]})
    samples = _describe_samples(table.index)
    first = ~samples["repeat"]
    expression, dropped = impute_neighbours(table[first])
    return Expression(
        expression=expression,
        tissue=samples["tissue"][first],
        donor=samples["donor"][first],
        dropped_genes=dropped,
        dropped_samples=list(table.index[~first]),
        n_imputed=int(table.loc[first, expression.columns].isna().to_numpy().sum()),
    )


def _read_matrix(path: FilePath, genes: set[str]) -> pd.DataFrame:
    """Pivot the rows of `genes` to samples by genes, with NaN where there is no row."""
    with open_bytes(path) as stream:
        start = stream.read(4)
    if re.match(WORKBOOK, start):
        rows: Iterator[Row] = chain(*(sheet for *_, sheet in read_worksheets(path, ".")))
    else:
        rows, _ = read_rows(path, read_lines(path), None)
    for _, cells in rows:
        header = [cell.strip().lower() for cell in cells]
        if set(_COLUMNS) <= set(header):
            break
    else:
        raise ValueError(f"{path} has no header with {listing(_COLUMNS)}. Give ICGC's exp_seq file.")
    if any(header.count(name) > 1 for name in _COLUMNS):
        raise ValueError(f"{path} must have each of the columns {listing(_COLUMNS)} once. Remove the copy.")
    at_sample, at_gene, at_count = map(header.index, _COLUMNS)
    width = max(i for i, name in enumerate(header, 1) if name)

    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for number, cells in rows:
        if len(cells) < width or any(map(str.strip, cells[width:])):
            raise ValueError(
                f"{path}, line {number} has {len(cells)} fields where the header has {width}. "
                "Mend the line, or download the file again."
            )
        if not cells[at_sample].strip():
            raise ValueError(f"{path}, line {number} has no sample id. Mend or remove the line.")
        sample, gene, count = (
            values[cells[at_sample].strip()],
            cells[at_gene].strip(),
            cells[at_count].strip(),
        )
        if gene in genes and count.lower() not in MISSING:
            if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", count) or math.isinf(float(count)):
                raise ValueError(
                    f"{path}, line {number}: {count!r} is not a read count. Write a number such as 1234.5."
                )
            if float(count) not in sample[gene]:
                sample[gene].append(float(count))

    if not any(values.values()):
        raise ValueError(
            f"{path} has none of the genes {listing(sorted(genes))}. Use a GMT file of gene symbols."
        )
    clashes = [f"{name} {gene}" for name, row in values.items() for gene in row if len(row[gene]) > 1]
    if clashes:
        warn(f"{path} has different values for {listing(clashes)}; they were averaged.", DataWarning)
    return pd.DataFrame(
        [
            {gene: sum(counts) / len(counts) for gene, counts in values[name].items()}
            for name in sorted(values)
        ],
        index=pd.Index(sorted(values), name="sample"),
        columns=pd.Index(sorted(genes), name="gene"),
        dtype=float,
    )


def _describe_samples(ids: pd.Index) -> pd.DataFrame:
    """Read from each sample id its donor, its tissue and whether it repeats an earlier sample of both."""
    samples = ids.to_series().str.extract(r"(?i)^(?P<donor>.+)_(?P<tissue>Cancer|Liver)\d*$")
    if (unknown := samples["donor"].isna()).any():
        raise ValueError(
            f"The sample ids {listing(ids[unknown])} do not give the tissue. Name them as RK001_Cancer and "
            "RK001_Liver are, or use read_groups with a sample sheet."
        )
    samples["tissue"] = samples["tissue"].str.lower().map({"cancer": "tumour", "liver": "normal"})
    return samples.assign(repeat=samples.sort_index().duplicated())
