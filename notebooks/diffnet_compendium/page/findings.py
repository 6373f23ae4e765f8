"""What the report says that it found, as plain text."""

from typing import Any

import pandas as pd

from diffnet_compendium.page.analysis import Analysis
from diffnet_compendium.page.doubts import rests_on_one_sample
from diffnet_compendium.page.wording import MEASURES, count, decimal, percent, series

MOST_CANDIDATES = 100  # for the edge that the page leads with
TWO_KINDS = (
    "A plain correlation is the ordinary one, and it also changes when an indirect link through other "
    "features does. A partial correlation holds the other features fixed, so its edges are more direct, and "
    "usually fewer."
)


def headline(found: Analysis) -> str:
    """State the strongest thing that is true."""
    first, second, *others = found.groups
    groups = f"the {len(found.groups)} groups" if others else f"“{first}” and “{second}”"
    if found.tests is None:
        assert found.model is not None
        return (
            f"The data are too few to test; the sparse estimate of what differs between {groups} has "
            f"{count(len(found.model.edges()), 'edge')}."
        )
    if found.edges_lead:
        return _edges_headline(found)
    places = [count(len(table), thing) for thing, table in found.discoveries.items() if len(table)]
    # The tests above the edge are of plain correlations, and "network" suggests partial ones.
    only_plain = found.tests.measure == "correlation" or found.tests.edges().empty
    subject = f"{'plain correlations' if only_plain else 'networks'} of {groups}"
    caveat = ""
    if only_plain and found.plain is not None:
        caveat = f" No {MEASURES[found.tests.measure]} was found to differ."
    if found.differ:
        where = f": in {series(places)}" if places else ", but the samples are too few to say where"
        return f"The {subject} differ{where}.{caveat}"
    if _is_firm(found):
        return f"The {subject} differ in {series(places)}.{caveat}"
    if places:
        return f"There is only weak evidence that the {subject} differ."
    return f"No difference was found between the networks of {groups}."


def _edges_headline(found: Analysis) -> str:
    first, second, *others = found.groups
    where = f"among the {len(found.groups)} groups" if others else f"between “{first}” and “{second}”"
    own = _in_measure(found.tests)
    if not (n := len((tests := found.leading).edges())):
        return f"No pair of features was found to differ {own} {where}."
    pairs = f"{n:,} of {count(tests.n_pairs, 'pair')} of features {'differs' if n == 1 else 'differ'}"
    caveat = "" if tests is found.tests else f" None was found to differ {own}."
    return f"{pairs} {_in_measure(tests)} {where}.{caveat}"


def _in_measure(tests: Any) -> str:
    size = f" by more than {tests.min_change:g}" if tests.min_change else ""
    return f"in {MEASURES[tests.measure]}{size}"


def _is_firm(found: Analysis) -> bool:
    """Whether some discovery would stand if its list shared its error rate with the others (Bonferroni)."""
    tables = found.discoveries.values()
    return any((table["qvalue"] * len(tables) <= found.tests.fdr).any() for table in tables)


def lead(found: Analysis) -> str:
    """Say how sure the finding is, and name the clearest set, feature and edge."""
    if found.tests is None:
        return f"{covariance_test(found)} No edge on this page has a p-value."
    sentences = []
    if any(map(len, found.discoveries.values())) and not (found.differ or found.edges_lead):
        sentences.append(
            "The change affects too few features to show in the test of the whole network."
            if _is_firm(found)
            else "Each list below has its own chance of a false positive, and the test of the whole network "
            "is not significant. Treat what the lists name as leads for another study."
        )
    if not found.edges_lead:
        if len(sets := found.significant(found.sets)):
            top = sets.iloc[0]
            members = f"{top['n_members']:,} features, such as {_quoted(top['members'][:3])}"
            sentences.append(f"The clearest {found.set_word} is “{top.name}”: {members}.")
        if len(features := found.significant(found.features)):
            sentences.append(f"The feature whose links change most clearly is “{features.index[0]}”.")
    if len(found.leading.edges()):
        sentences.append(_clearest_edge(found))
    if found.tests.edges().empty:
        sentences.append(_detectable(found))
    if found.skewed:
        sentences.append(
            "Some features are very skewed, so all were replaced by their normal scores (the standard normal "
            "quantiles of their ranks)."
        )
    return " ".join(sentences + found.question)


def _quoted(names: list[str]) -> str:
    return series([f"“{name}”" for name in names])


def _clearest_edge(found: Analysis) -> str:
    """Name the most significant edge that does not rest on one sample."""
    tests, groups = found.leading, found.groups
    edges = tests.edges().head(MOST_CANDIDATES)
    firm = next((k for k, edge in edges.iterrows() if not rests_on_one_sample(tests, edge)), None)
    top = edges.loc[firm or 0]
    other = groups.index(str(top["group"])) if "group" in top else 1
    before, after = top.filter(like="correlation_").iloc[[0, other]].map(decimal)
    link = "plain correlation" if tests.measure == "correlation" else "partial correlation"
    return (
        f"The clearest edge{' that does not rest on one sample' * bool(firm)} is between “{top['source']}” "
        f"and “{top['target']}”: their {link} is {before} in “{groups[0]}” and {after} in “{groups[other]}”"
        f"{', but that rests on one sample' * (firm is None)}."
    )


def _detectable(found: Analysis) -> str:
    size = f"by significantly more than {least:g}" if (least := found.tests.min_change) else "significantly"
    text = f"No single {found.link} differs {size}, which does not show that none has changed."
    pairs = f"With these samples and {count(found.tests.n_pairs, 'pair')}"
    if (change := found.tests._detectable_change()) is None:
        return f"{text} {pairs}, not even one that went from 0 to 1 would reliably be detected."
    return f"{text} {pairs}, one would have to go from 0 to {change:.2f} to be detected with 80% power."


def answers(found: Analysis) -> list[tuple[str, str, str, str]]:
    """Return each level's question, its answer, a detail, and the heading of the section that has more."""
    if found.tests is None:
        return []

    rows = []
    if found.overall is not None:
        shuffles, word = found.features.attrs["shuffles"], found.set_word
        test = f"p = {found.overall.pvalue:.2g}"
        if round(found.overall.pvalue * (shuffles + 1)) == 1:
            test += f", the smallest with {shuffles} permutations"
        n_sets, of_sets = _share(found.significant(found.sets), len(found.sets), word)
        if found.untested_sets:
            of_sets += f"; {len(found.untested_sets):,} more could not be tested"
        features = _share(found.significant(found.features), len(found.features), "feature")
        whole = "Yes" if found.differ else "Not shown"
        rows += [
            ("Do the plain correlations differ as a whole?", whole, test, "Methods"),
            (f"How many {word}s differ?", n_sets, of_sets, "Modules and sets"),
            ("How many features differ in their links?", *features, "Features"),
        ]
    for tests in filter(None, [found.tests, found.plain]):
        n_edges, of_pairs = _share(tests.edges(), tests.n_pairs, "pair")
        if tests.min_change:
            of_pairs += f", by more than {tests.min_change:g}"
        rows.append(
            (f"How many edges, by {MEASURES[tests.measure]}?", n_edges, of_pairs, "Significant edges")
        )
    return rows


def _share(table: pd.DataFrame, total: int, thing: str) -> tuple[str, str]:
    answer = f"{len(table):,}" if len(table) else "None"
    return answer, f"of {count(total, thing)}" if total else "to test"


def small_print(found: Analysis) -> str:
    """Say what the answers' error rates mean."""
    if found.tests is None:
        return ""
    text = (
        "The link between two features is their plain or partial correlation, and an edge is a pair whose "
        f"link differs. Each list has a false discovery rate of {percent(found.tests.fdr)}: on average, at "
        "most that share of its entries is false. An entry's q-value is the smallest such rate at which it "
        "would be listed."
    )
    if found.edges_lead and found.overall is not None:
        text += " The first three answers are for changes of any size, among all the features."
    return text


def two_kinds(found: Analysis) -> str:
    """Set the edges of plain correlation beside those of the chosen measure."""
    if found.plain is None:
        return f"These edges are changes of plain correlation. {TWO_KINDS}"
    own, plain = (count(len(tests.edges()), "edge") for tests in (found.tests, found.plain))
    more = (
        " The search lists each feature's edges of both kinds; --measure correlation draws the plain ones."
        if len(found.plain.edges())
        else ""
    )
    return (
        f"Testing each pair's {MEASURES[found.tests.measure]} gives {own}, and testing its plain correlation "
        f"gives {plain}. {TWO_KINDS}{more}"
    )


def covariance_test(found: Analysis) -> str:
    """Report the estimator's permutation test, which stands in where the other tests cannot run."""
    assert found.model is not None and found.pvalue is not None
    test = f"p = {found.pvalue:.3g}, from {found.model.n_permutations:,} permutations"
    if found.pvalue <= found.model.alpha:
        return f"The groups differ somewhere in their covariances, perhaps only in a variance ({test})."
    return f"No evidence that the groups differ in their covariances as a whole ({test})."


def penalty(found: Analysis) -> str:
    """Say which penalty the estimate has, and why if that is not the usual one."""
    assert found.model is not None
    if found.model.penalty == "adaptive":
        return (
            "The penalty is adaptive: it is lighter on a pair that a test of Δ finds changed, and λ is on "
            "the scale of a squared z-score. That test shares its samples with the test of the edges, so "
            "where the two lists agree, one does not confirm the other."
        )
    because = f", because {found.why_lasso}" if found.why_lasso else ""
    name = "the plain lasso" if found.model.penalty == "lasso" else found.model.penalty.upper()
    return f"The penalty is {name}{because}."


def estimate(found: Analysis) -> str:
    """Sum up the estimator's edges, and how far the tests bear them out."""
    assert found.model is not None
    edges, (first, second) = found.model.edges(), found.groups
    text = f"At λ = {found.model.lambda_:.4g} the estimate has {count(len(edges), 'edge')}"
    if found.tests is not None:
        shared = int(found.is_significant(edges).sum())
        text += f", of which {shared or 'none'} {'are' if shared > 1 else 'is'} among the significant edges"
    if (degree := found.model.hubs()["degree"].head(3)).iloc[0] > 1:
        hubs = [f"“{name}” ({n:,})" for name, n in degree[degree > 1].items()]
        text += f". The most edges belong to {series(hubs)}"
    text += (
        f". Δ is the precision matrix of “{second}” minus that of “{first}”, and has the opposite sign to a "
        f"partial correlation, so a negative Δ means a link that is higher (more positive) in “{second}”."
    )
    borne_out = found.differ or _is_firm(found) if found.tests else (found.pvalue or 1) <= found.model.alpha
    return text if borne_out else f"{text} No test shows a difference, so these edges may be noise."
