"""Display each section of the report, in the notebook and so on the page."""

import base64
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display

from diffnet.plot.style import shortened
from diffnet_compendium.common import network_figures, outputs
from diffnet_compendium.page import explorer, figures, findings, pictures, reading, wording
from diffnet_compendium.page.analysis import Analysis
from diffnet_compendium.page.health import OfEstimate, Routine, counts, serious, without_folders
from diffnet_compendium.page.layout import TEMPLATES
from diffnet_compendium.page.methods import paragraph, references

ROWS = 10
MOST_FILES = 4  # named above the headline
COLUMN_STYLES = {  # names may wrap, unlike numbers; a phone has no room for what is optional
    "Such as": "name optional",
    "Group that differs most": "name",
    "Tested in its place": "name",
    "z-score": "whole",
    "q-value": "whole",
}


def finding(found: Analysis, warned: list[str]) -> None:
    """Lead with the result, each level's answer, a pointer to any serious warning, and what was read."""
    names = [Path(file).name for file in found.data.files] or ["the Spambase e-mails"]
    source = wording.series(names) if len(names) <= MOST_FILES else wording.count(len(names), "file")
    headline, lead, answers = findings.headline(found), findings.lead(found), findings.answers(found)
    sizes = found.data.y.astype(str).value_counts()
    groups = wording.series([f"{sizes[group]:,} samples of “{group}”" for group in found.groups])
    markup = _markup(
        "finding",
        source=source,
        headline=headline,
        lead=lead,
        doubts=wording.count(len(serious(warned)), "warning") if serious(warned) else "",
        answers=answers,
        small_print=findings.small_print(found),
        sizes=f"{wording.count(found.data.X.shape[1], 'feature')}, in {groups}",
        read=[(label, _public(found, text)) for label, text in reading.summary(found.data)],
    )
    plain = "\n".join([headline, lead, *(" ".join(row[:3]) for row in answers)])
    display({"text/html": markup, "text/plain": plain}, metadata={"finding": headline}, raw=True)


def sets(found: Analysis, output_dir: str | Path) -> None:
    """List the strongest modules or sets, and draw the first in every group."""
    if found.overall is None:
        return say(f"These could not be tested. {found.why_no_tests}", "note")
    if found.sets.empty:
        return say("The data show no module of five features or more. Give your own with --sets.", "note")
    changed, top = found.significant(found.sets), found.sets.head(ROWS)
    if len(changed):
        title = f"“{changed.index[0]}” in each group"
        _figure(figures.one_set(found, changed.iloc[0]), "your_data_set", output_dir, title)
        say(
            f"The most significant {found.set_word}, in each group. Solid orange lines are positive "
            "correlations and dashed blue lines negative ones; the stronger, the darker.",
            "small",
        )
    else:
        say(f"No {found.set_word} is significant. These come closest.", "note")
    table = {found.set_word.capitalize(): list(map(str, top.index)), "Features": top["n_members"].to_numpy()}
    table["Such as"] = [", ".join(shortened(members[:3]).values()) for members in top["members"]]
    if "group" in top:
        table["Group that differs most"] = list(map(str, top["group"]))
    for k, group in enumerate(found.groups, 1):
        table[f"Mean correlation in “{group}”"] = list(map(wording.decimal, top[f"mean_correlation_{k}"]))
    table["q-value"] = list(map(wording.probability, top["qvalue"]))
    _table(pd.DataFrame(table), names="set")
    untested = ""
    if found.untested_sets:
        untested = (
            f" {wording.count(len(found.untested_sets), 'more set')} could not be tested, for having under "
            "two members in the data."
        )
    say(
        f"{_first_of(found, found.sets, found.set_word)}{untested} The correlations can change while their "
        f"mean stays the same. {found.set_scale}",
        "small",
    )


def _first_of(found: Analysis, tested: pd.DataFrame, thing: str) -> str:
    text = f"Of {wording.count(len(tested), thing)} tested, "
    n = len(found.significant(tested))
    text += f"{n:,} are significant." if n > 1 else f"{n or 'none'} is significant."
    return (
        f"{text} These are the first {ROWS}, and the search finds them all." if len(tested) > ROWS else text
    )


def features(found: Analysis) -> None:
    """List the strongest features."""
    if found.overall is None:
        return say(f"These could not be tested. {found.why_no_tests}", "note")
    if found.significant(found.features).empty:
        say("No feature is significant. These come closest.", "note")
    top, stand_ins = found.features.head(ROWS).reset_index(), found.tests.stand_ins
    table = {"Feature": top["feature"], "z-score": top["statistic"].map(wording.z_score)}
    table["q-value"] = top["qvalue"].map(wording.probability)
    for tests in filter(None, [found.tests, found.plain]):
        degrees = tests.hubs()["degree"]
        table[f"Edges by {wording.MEASURES[tests.measure]}"] = [
            "not tested" if name in tests.stand_ins else f"{degrees.get(name, 0):,}"
            for name in top["feature"]
        ]
    if top["feature"].isin(list(stand_ins)).any():
        table["Tested in its place"] = top["feature"].map(stand_ins).fillna("")
    _table(pd.DataFrame(table), names="feature")
    say(
        f"{_first_of(found, found.features, 'feature')} The z-score compares a feature's statistic with "
        "those that shuffled labels give, on a standard normal scale. Features that exceed every shuffle "
        "share the smallest possible q-value. A feature can be significant with no edge of its own.",
        "small",
    )


def network(found: Analysis, output_dir: str | Path) -> None:
    """Show the search, and the significant edges to explore; as a picture in print or without scripts."""
    frame = explorer.frame(found)
    if found.tests is None:
        say(f"The pairs could not be tested. {found.why_no_tests}", "note")
    else:
        say(findings.two_kinds(found))
        if len(edges := found.tests.edges()):
            drawn = figures.network(found, edges)
            return _figure(drawn, "your_data_significant", output_dir, "The significant edges", frame)
        rate = wording.percent(found.tests.fdr)
        measure = wording.MEASURES[found.tests.measure]
        say(f"No {measure} differs significantly at a false discovery rate of {rate}.", "note")
    display({"text/html": frame, "text/plain": "The search"}, metadata={"explorer": True}, raw=True)


def scatter(found: Analysis, output_dir: str | Path) -> None:
    """Show the samples behind the strongest edges."""
    if found.tests is None or found.tests.edges().empty:
        return say("There is no significant edge to draw.", "note")
    others = ", after the other features are regressed out" * (found.link != "correlation")
    which = " Below group 1 is the group that differs most from it." * (len(found.groups) > 2)
    _figure(figures.scatter(found), "your_data_scatter", output_dir, "The strongest edges' samples, by group")
    say(
        f"Each column is one of the most significant edges, and each point is a sample{others}.{which} The "
        f"axes are in standard deviations within the group, so the line's slope is the {found.link}, r. A "
        f"cross is a sample beyond {figures.REACH} standard deviations, moved to the border. Distrust an "
        "edge whose slope depends on a few extreme samples.",
        "small",
    )


def estimate(found: Analysis, output_dir: str | Path) -> None:
    """Show the estimator's network, its largest edges and their stability."""
    if found.model is None:
        return say(f"The estimate was not made. {found.why_no_model} Choose two with --groups A,B.", "note")
    model, edges = found.model, found.model.edges()
    say(findings.penalty(found))
    drawn = figures.network(found, edges)
    if edges.empty:
        outputs.save_figure(*drawn, "your_data_network", output_dir)
        plt.close(drawn[0])
        reason = model.empty_reason_
        if found.tests is not None and model.pvalue_ is not None:  # one test of the whole network is enough
            reason = "no pair changes by more than shuffled group labels would give by chance"
        return say(
            f"The sparse estimate is empty: {reason}.",
            "note",
            plain=f"Stability is not reported: {found.why_no_stability}.",
        )
    say(findings.estimate(found), plain=repr(model))
    _figure(drawn, "your_data_network", output_dir, "The estimated network")
    _table(_largest(found, edges))
    if found.why_no_stability:
        return say(f"Stability is not reported: {found.why_no_stability}.", "small")
    drawn = network_figures.stability({"Sparse estimate": edges})
    _figure(drawn, "your_data_stability", output_dir, "How often each edge is selected")
    say(
        f"The estimate was refitted on {model.n_subsamples:,} random halves of the samples. An edge is "
        f"called stable if at least {wording.percent(network_figures.STABLE)} of them select it (the dotted "
        "line), which suggests that it does not depend on a few samples. This frequency is not the "
        "probability that the edge is true, and half of a small study may have too little power to select "
        "any edge.",
        "small",
    )


def _largest(found: Analysis, edges: pd.DataFrame) -> pd.DataFrame:
    edges = found.with_page_scale(edges.head(ROWS))
    table = {"Pair": edges["source"] + " – " + edges["target"]}
    table["Δ"] = edges["delta"].map(wording.effect)
    for k, group in enumerate(found.groups, 1):
        table[f"Plain correlation in “{group}”"] = edges[f"correlation_{k}"].map(wording.decimal)
    if found.tests is not None:
        aside = edges[["source", "target"]].isin([*found.tests.stand_ins, *found.constant]).any(axis=1)
        table["Significant edge"] = np.select(
            [found.is_significant(edges), aside], ["yes", "not tested"], "no"
        )
    if "frequency" in edges:
        table["Selection frequency"] = edges["frequency"].map("{:.0%}".format)
    return pd.DataFrame(table)


def health(found: Analysis, warned: list[str]) -> None:
    """List the warnings that could change the finding, fold the others away, and count what is awkward."""
    doubts = [_public(found, text) for text in serious(warned)]
    of_estimate = [_public(found, text) for text in warned if isinstance(text, OfEstimate)]
    routine = [_public(found, text) for text in warned if isinstance(text, Routine)]
    stand_ins = {} if found.tests is None else found.tests.stand_ins
    folded = {
        "Notes on what was left out or filled in": routine,
        "Features whose partial correlations were not tested, since they nearly copy or total others": [
            f"“{kept}” was tested in place of “{name}”" for name, kept in stand_ins.items()
        ],
    }
    markup = _markup("warnings", doubts=doubts, of_estimate=of_estimate, folded=folded)
    plain = "\n".join([*doubts, *of_estimate, *routine]) or "No warnings."
    display({"text/html": markup, "text/plain": plain}, raw=True)
    _table(counts(found.data).map("{:,}".format).reset_index(names=""))


def components(found: Analysis, output_dir: str | Path) -> None:
    """Draw the samples, so that a batch that nobody recorded can be seen."""
    _figure(figures.components(found), "your_data_samples", output_dir, "The samples' principal components")


def _public(found: Analysis, text: str) -> str:
    return without_folders(text, filter(None, [*found.data.files, found.sets_file]))


def methods(found: Analysis) -> None:
    """Give a paragraph for a paper, and the works that it cites."""
    say(text := paragraph(found), "methods")
    for reference in references(text):
        say(reference, "reference")


def say(text: str, style: str = "", plain: str = "") -> None:
    """Display a paragraph, in which names stay text. `plain` is added where HTML is not shown."""
    markup = _markup("paragraph", text=text, style=style)
    display({"text/html": markup, "text/plain": f"{text}\n{plain}".strip()}, raw=True)


def _table(table: pd.DataFrame, names: str = "") -> None:
    """Display a table. If its first column `names` a feature or a set, the page links that to the search."""
    styles = ["name", *(COLUMN_STYLES.get(heading, "") for heading in table.columns[1:])]
    markup = _markup(
        "table", headings=list(table), rows=table.to_numpy().tolist(), styles=styles, names=names
    )
    display({"text/html": markup, "text/plain": table.to_string(index=False)}, raw=True)


def _markup(macro: str, **values: Any) -> str:
    macros = TEMPLATES.get_template("sections.html").module
    return outputs.hide_from_mathjax(str(getattr(macros, macro)(**values)))


def _figure(
    drawn: network_figures.Drawn, name: str, output_dir: str | Path, alt: str, frame: str = ""
) -> None:
    """Save a figure and display it, or `frame` in its place wherever HTML is shown."""
    figure, table = drawn
    image, width = pictures.save_and_shrink(figure, Path(output_dir, "figures", f"{name}.png"))
    outputs.save_table(table, name, output_dir)
    plt.close(figure)
    bundle = {"image/png": base64.b64encode(image).decode(), "text/plain": alt}
    about: dict[str, Any] = {"image/png": {"width": width, "alt": alt}}
    if frame:
        bundle["text/html"], about["explorer"] = frame, True
    display(bundle, metadata=about, raw=True)
