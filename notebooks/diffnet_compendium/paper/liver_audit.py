"""Checks of the liver matrix's groups and imputation. No function returns an expression value."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

import diffnet
from diffnet.datasets import Liver
from diffnet.io.imputation import impute_neighbours
from diffnet.plot.style import GREY, INK
from diffnet_compendium.common.network_figures import Drawn
from diffnet_compendium.common.outputs import PAPER
from diffnet_compendium.paper.authors import degrees, leaders, scores_by_group

SEPARATES = 0.7  # a gene counts as separating two groups if its AUC is this far from 0.5, either way


def alternating(liver: Liver) -> int:
    """Count the samples whose frame is that of their place in id order: cancer, normal, cancer, ..."""
    frames = liver.paper_group.sort_index()
    return int((frames == np.resize(["cancer", "normal"], len(frames))).sum())


def separation(liver: Liver) -> pd.DataFrame:
    """Return each gene's area under the ROC curve, for the tissues and for the frames."""
    ranks = liver.expression.rank()

    def auc(chosen: pd.Series) -> pd.Series:
        return (ranks[chosen].mean() - (chosen.sum() + 1) / 2) / (~chosen).sum()

    return pd.DataFrame(
        {"tissue": auc(liver.tissue == "tumour"), "frame": auc(liver.paper_group == "cancer")}
    )


def filled_cells(liver: Liver) -> pd.DataFrame:
    """Count the mean-filled cells in each frame, for the genes that have any."""
    counts = liver.mean_filled.groupby(liver.paper_group).sum().T.rename_axis(columns=None)
    return counts[counts.any(axis=1)]


def one_sided(liver: Liver) -> list[str]:
    """Name the genes that are mostly mean-filled in one frame and not in the other."""
    mostly = liver.mean_filled.groupby(liver.paper_group).mean() > 0.5
    return list(mostly.columns[mostly.sum() == 1])


def fill_error(liver: Liver) -> float:
    """Return the median relative gap between a sample's repeated value and the mean of its other cells."""
    values, filled = liver.expression, liver.mean_filled
    return float((values.where(filled).mean(axis=1) / values.mask(filled).mean(axis=1) - 1).abs().median())


def remedies(liver: Liver, lam: float, genes: list[str]) -> pd.DataFrame:
    """Solve the paper's frames at λ after each way of undoing the mean fill, and follow some genes."""
    values, filled = liver.expression, liver.mean_filled
    versions = {
        "As published": values,
        "Without the genes filled in one frame": values.drop(columns=one_sided(liver)),
        "Without any mean-filled gene": values.loc[:, ~filled.any()],
        "Mean-filled cells imputed from neighbours": impute_neighbours(values.mask(filled))[0],
    }
    rows = {}
    for title, version in versions.items():
        edges = _edges_at(version, liver.paper_group, lam)
        followed = {gene: n if gene in version else "absent" for gene, n in degrees(edges, genes).items()}
        rows[title] = {"genes": version.shape[1], "edges": len(edges), **followed, "top hubs": leaders(edges)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("matrix")


def transplants(liver: Liver, lam: float, source: str, count: int, seed: int) -> pd.DataFrame:
    """Put the mean fill of `source` into random unfilled genes, one at a time, and count their edges at λ."""
    values, cells = liver.expression, liver.mean_filled[source]
    unfilled = values.columns[~liver.mean_filled.any()]
    genes = list(np.random.default_rng(seed).permutation(unfilled)[:count])
    after = []
    for gene in genes:
        changed = values.assign(**{gene: values[gene].mask(cells, values[source])}).drop(columns=source)
        after.append(degrees(_edges_at(changed, liver.paper_group, lam), [gene]).item())
    before = degrees(_edges_at(values.drop(columns=source), liver.paper_group, lam), genes)
    return pd.DataFrame({"before": before, "after": after}).rename_axis("gene")


def _edges_at(values: pd.DataFrame, frames: pd.Series, lam: float) -> pd.DataFrame:
    path = diffnet.solve_path(*scores_by_group(values, frames, "cancer"), lambdas=lam)
    return diffnet.network.edges(path.deltas[-1], values.columns)


def draw_separation(auc: pd.DataFrame, markers: list[str]) -> Drawn:
    """Draw a histogram of the genes' AUC between the tissues, above one of their AUC between the frames."""
    figure, axes = plt.subplots(2, 1, figsize=(6.4, 4), sharex=True)
    panels = ("tissue", "the tissues", INK), ("frame", "the paper's frames", PAPER)
    for letter, ax, (column, groups, colour) in zip("AB", axes, panels, strict=True):
        tallest = ax.hist(auc[column], np.linspace(0, 1, 51), color=colour)[0].max()
        for place, gene in enumerate(markers):
            area, height = auc.at[gene, column], tallest * (0.85 + 0.2 * place)
            ax.vlines(area, 0, height, color=GREY, linewidth=0.8)
            ax.annotate(gene, (area, height), (2, 0), textcoords="offset points", fontsize=8)
        count = ((auc[column] - 0.5).abs() >= SEPARATES - 0.5).sum()
        ax.set(title=f"({letter}) {count:,} of {len(auc):,} genes separate {groups}", ylabel="Genes")
        ax.set_ylim(0, 1.25 * tallest)
        for limit in 1 - SEPARATES, SEPARATES:
            ax.axvline(limit, color=INK, linestyle=":", linewidth=1)
    ax.set(xlabel="AUC of the gene (0.5 is no separation; counted if beyond the dotted lines)", xlim=(0, 1))
    return figure, auc.round(3)


def draw_fill(liver: Liver) -> Drawn:
    """Draw each gene's share of mean-filled cells in one frame against its share in the other."""
    counts, odd = filled_cells(liver), one_sided(liver)
    shares = counts / liver.paper_group.value_counts()
    figure, ax = plt.subplots(figsize=(4, 3.8))
    ax.axline((0, 0), slope=1, color="0.85", linewidth=0.8, zorder=0)
    ax.scatter("cancer", "normal", data=shares.drop(odd), s=10, color=GREY, linewidths=0)
    for gene in odd:
        point = tuple(shares.loc[gene, ["cancer", "normal"]])
        ax.scatter(point[0], point[1], s=22, color=INK, marker="D")
        ax.annotate(gene, point, (6, 0), textcoords="offset points", va="center", fontsize=8)
    ax.set_title(f"{len(odd)} genes were mean-filled in one frame only")
    ax.set(xlabel="Share mean-filled in frame “cancer”", ylabel="Share mean-filled in frame “normal”")
    return figure, counts.join(shares.round(4), lsuffix=" cells", rsuffix=" share")


def draw_transplants(table: pd.DataFrame, source: str, degree: int) -> Drawn:
    """Draw each gene's edges before and after it received the fill, beside the degree of the source."""
    figure, ax = plt.subplots(figsize=(max(5, 1.5 + 0.25 * len(table)), 3.3))
    places = np.arange(len(table))
    ax.axhline(degree, color=PAPER, linestyle=":", linewidth=1.2, label=f"{source} as published")
    ax.vlines(places, table["before"], table["after"], color="0.8", zorder=0)
    ax.plot(places, table["before"], "o", color=GREY, fillstyle="none", markersize=7, label="Untouched")
    ax.plot(places, table["after"], "D", color=INK, markersize=4, label=f"With the fill of {source}")
    ax.set_xticks(places, table.index, rotation=90)
    ax.set_ylabel("Edges of the gene")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    gained = (table["after"] > table["before"]).sum()
    ax.set_title(f"{gained} of {len(table)} random genes gain edges from the fill of {source}")
    figure.legend(loc="outside lower center", ncols=3)
    return figure, table
