"""The rules that choose λ."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from .._advice import Message, advise
from .._checks import ConvergenceWarning, DataWarning, name_columns, warn, warn_of_constants
from ..fast.solver import CoordinateDescent
from ..path.tracer import MAX_ITER
from ..problem.solver import Settings, UnboundedError, count_edges
from ..samples.resampling import Donors
from .criteria import criterion_values
from .independence import lambda_above_noise
from .permutation import shuffle_labels
from .resampled import STEP, half_samples, held_out_losses, network_of, selected_edges, side_by_side
from .runner import Runner
from .search import LEAST_RATIO, Choice, Frequencies, Search
from .study import Study

FOLDS = 5  # the usual choice
AMPLIFIED = 1.5  # times the usual noise: a Gaussian feature with variances of 1 to 7 reaches it as λ falls
SUSPECTS_SHARE = 0.25  # of alpha, for the pairs that column shuffles cover; any other pairs get half
SIDE_BY_SIDE = 4  # folds or half-samples in one task
STABLE = 0.75  # the selection frequency that makes an edge stable


class Selector(Search):
    """Traces the path of a study as far as a rule needs."""

    def __init__(self, study: Study, settings: Settings, rng: np.random.Generator, runner: Runner):
        self.study, self.rng, self.runner = study, rng, runner
        self.settings = replace(settings, watch=None)  # these also go to other processes
        super().__init__(study.problem(), settings)
        self.left_out = self.tracer.problem.loss.left_out

    def by_permutation(self, count: int, alpha: float) -> Choice:
        """Test for any difference, and if there is one, stop where noise would start to give edges."""
        study, problem = self.study, self.tracer.problem
        shuffles = shuffle_labels(study, problem, lambda: self.lambda_max, count, self.rng, self.runner)
        pvalue, rule = shuffles.pvalue, f"by {count} permutations"

        def exceeded(maxima: np.ndarray, chance: float) -> float:
            return maxima[-max(int(chance * (count + 1) + 1e-9), 1)]

        if pvalue > alpha:
            reason = f"the test finds no difference between the groups (p = {pvalue:.3g}, above {alpha:g})"
            if shuffles.least_pvalue > alpha:
                reason = (
                    f"there are too few samples to test for a difference: the least p-value possible "
                    f"is {shuffles.least_pvalue:.3g}, above {alpha:g}. Add samples or donors"
                )
            lam = max(exceeded(shuffles.overall, alpha), self.lambda_max)
            return Choice(self._approach(lam), rule, reason, pvalue=pvalue)
        lam = exceeded(shuffles.off_diagonal, alpha)
        if len(study.unequal):  # the test then rejects with no edge behind it, so it is no safeguard
            if len(study.suspects) < study.values.shape[1]:
                lam = exceeded(shuffles.off_diagonal, alpha / 2)
            lam = lam or LEAST_RATIO * self.lambda_max
            lam = self._lambda_above_noise(lam, alpha, count)
        reason = f"the groups differ (p = {pvalue:.3g}), but no single edge stands out from noise"
        return Choice(self._approach(lam), rule, reason, pvalue=pvalue)

    def by_information(self, grid: np.ndarray, criterion: str, norm: str) -> Choice:
        """Minimise AIC, BIC or EBIC."""
        loss, n, known = self.tracer.problem.loss, len(self.study.second), []  # type: ignore[var-annotated]

        def evaluate() -> np.ndarray:
            deltas = [solution.delta for solution in self.tracer.solutions[len(known) :]]
            known.extend(criterion_values(loss, deltas, n, criterion, norm))
            return np.array(known)

        values, name = self._search(grid, evaluate), criterion.upper()
        reason = f"no edge improves the fit by enough for {name}"
        return Choice(int(np.argmin(values)), f"by {name} in the {norm} norm", reason, values)

    def by_cross_validation(self, grid: np.ndarray) -> Choice:
        """Take the largest λ whose held-out loss is within one standard error of the least."""
        second, errors = self.study.second, np.empty(0)
        count = int(np.clip(min(second.sum(), (~second).sum()) // 2, 2, FOLDS))
        fold = Donors(self.study.donors, second).folds(count, self.rng)

        def evaluate() -> np.ndarray:
            nonlocal errors
            tasks = [(fold != k, self.tracer.lambdas) for k in range(count)]
            losses = np.array(list(self._resample("folds", held_out_losses, tasks, self.settings)))
            errors = losses.std(axis=0, ddof=1) / np.sqrt(count)
            return np.nan_to_num(losses.mean(axis=0), nan=np.inf)  # a λ counts only if every fold solved it

        values = self._search(grid, evaluate)
        best = np.argmin(values)
        index = int(np.argmax(values <= values[best] + errors[best]))
        reason = "no edge lowers the held-out loss by a standard error"
        return Choice(index, f"by {count}-fold cross-validation", reason, values)

    def by_stability(self, count: int) -> Choice:
        """Stability selection (Meinshausen and Bühlmann, 2010), set for at most one false edge on average."""
        p = self.tracer.problem.loss.size
        weights = self.study.weights
        given = 0 if weights is None else int(np.count_nonzero(np.triu(weights == 0, 1)))
        most = given + max(int(np.sqrt((2 * STABLE - 1) * p * (p - 1) / 2)), 1)
        frequency, ends = self._subsample(count, LEAST_RATIO * self.lambda_max, most)
        reason = f"no edge is selected in {STABLE:.0%} of the half-samples"
        index = self._approach(float(np.median(ends)))
        return Choice(index, f"by stability selection on {count} half-samples", reason, frequency=frequency)

    def above_amplified_noise(self, choice: Choice, alpha: float, count: int) -> Choice:
        """Move a criterion's choice up the path, if unequal variances alone would give edges there."""
        lambdas, solutions = self.tracer.lambdas, self.tracer.solutions
        if not len(self.study.amplified(0, AMPLIFIED)) or not count_edges(solutions[choice.index].delta):
            return choice
        least = self._lambda_above_noise(lambdas[choice.index], alpha, count)
        allowed = [k for k, lam in enumerate(lambdas) if lam >= least and solutions[k].converged]
        index = max(allowed, default=0)
        if index == choice.index:
            return choice
        reason = "no edge stands out from the extra noise that unequal variances cause"
        rule = f"{choice.rule}, raised for unequal variances"
        return replace(choice, index=index, rule=rule, why_empty=reason)

    def warn_of_amplified_noise(self, choice: Choice) -> None:
        """Name the features whose edges, at a λ that the user fixed, may come from their variances alone."""
        noisy = self.study.amplified(self.tracer.lambdas[choice.index], AMPLIFIED)
        delta = sparse.triu(self.network(choice.index), 1)
        if (hubs := noisy[np.bincount(np.ravel(delta.nonzero()), minlength=delta.shape[0])[noisy] > 1]).size:
            warn(
                f"The columns {name_columns(hubs, self.study.names)} have very different variances in the "
                "two groups, which at this λ can give them false edges. Let a criterion choose λ, or pass "
                + advise("{covariance}.", covariance="correlation"),
                DataWarning,
            )

    def final_estimate(self, choice: Choice, refit: bool) -> sparse.csr_array:
        """Return the chosen solution, solved again without its unstable edges, or unpenalised."""
        lam, solved = self.tracer.lambdas[choice.index], self.tracer.solutions[choice.index].delta
        delta = network_of(self.study, solved)
        if choice.frequency is not None:
            stable = [edge for edge, share in choice.frequency.items() if share >= STABLE]
            entries = stable + [(j, i) for i, j in stable] + [(i, i) for i in delta.diagonal().nonzero()[0]]
            delta = self._solve_on(np.array(entries, int).reshape(-1, 2).T, lam, solved)
        return self._solve_on(np.array(delta.nonzero()), 0.0, None) if refit else delta

    def _solve_on(self, entries: np.ndarray, lam: float, anchor: sparse.csr_array | None) -> sparse.csr_array:
        solver = CoordinateDescent(self.tracer.problem, self.settings)
        solver.active.include(*entries)
        with suppress(UnboundedError):
            if (solution := solver.solve_within(lam, anchor)).converged:
                return network_of(self.study, solution.delta)
        raise ValueError(
            "The objective reaches no minimum when the chosen entries are refitted, for refit or stability. "
            + Message("Add a ridge, raise ", MAX_ITER, ", or use a larger λ.")
        )

    def frequencies(self, count: int, lam: float, n_edges: int) -> Frequencies:
        """Return the share of half-samples that select each edge, for a network of `n_edges` edges at λ."""
        # Half the samples are noisier, and at the same λ may select nearly anything, or have no minimum.
        return self._subsample(count, lam, 2 * n_edges + 10)[0] if n_edges else {}

    def _subsample(self, count: int, lam: float, most_edges: int) -> tuple[Frequencies, np.ndarray]:
        settings = replace(self.settings, max_edges=min(most_edges, self.settings.max_edges), strict_cap=True)
        tasks = [(half, lam) for half in half_samples(self.study.donors, self.study.second, count, self.rng)]
        frequency, ends = Counter[tuple[int, int]](), []
        for edges, end in self._resample("half-samples", selected_edges, tasks, settings):
            frequency.update(edges)
            ends.append(end)
        return {edge: hits / count for edge, hits in frequency.items()}, np.array(ends)

    def _resample(
        self, title: str, work: Callable[..., Any], tasks: list[Any], settings: Settings
    ) -> Iterator[Any]:
        """Yield each task's result, and afterwards warn of the columns and solutions that some left out."""
        constant: set[int] = set()
        failures = 0
        # A wide problem is small in memory, and much of its work is serial, so several share the threads.
        together = 1 if self.tracer.problem.loss.stored else SIDE_BY_SIDE
        shares = [tasks[start : start + together] for start in range(0, len(tasks), together)]
        results = self.runner.stream(title, partial(side_by_side, work), (self.study, settings), shares)
        for result, left_out, converged in chain.from_iterable(results):
            constant.update(left_out)
            failures += not converged
            yield result
        if failures:
            warn(
                f"In {failures} of {len(tasks)} {title}, some solutions did not converge and were not used. "
                + Message("Raise ", MAX_ITER, ", or add a ridge."),
                ConvergenceWarning,
            )
        warn_of_constants(
            np.array(sorted(constant - set(self.left_out))), self.study.names, f" in some {title}"
        )

    def _lambda_above_noise(self, lam: float, alpha: float, count: int) -> float:
        return lambda_above_noise(
            self.study, self.left_out, lam, SUSPECTS_SHARE * alpha, count, self.rng, self.runner
        )

    def _search(self, grid: np.ndarray, evaluate: Callable[[], np.ndarray]) -> np.ndarray:
        """Evaluate a criterion along the path, and lengthen it for as long as the best value is its last."""
        tracer, step = self.tracer, grid[1] if len(grid) > 1 and grid[1] < 1 else STEP
        lambdas = self.lambda_max * grid if self.lambda_max else np.zeros(1)
        while True:
            tracer.extend(lambdas)
            values = np.where([solution.converged for solution in tracer.solutions], evaluate(), np.inf)
            if np.isinf(values).all():
                raise ValueError(
                    "No λ has a solution in every fold of the cross-validation. Add a ridge, or use another "
                    "criterion."
                )
            best = np.argmin(values)
            if np.isfinite(values[best + 1 :]).any() or not self.lambda_max:
                return values
            at_end = tracer.stop_reason != "completed" or lambdas[-1] < LEAST_RATIO * self.lambda_max
            if at_end or best < len(values) - 1:
                message = (
                    f"The best λ, {tracer.lambdas[best]:.4g}, is the smallest that could be scored, so the "
                    "criterion may not have reached its minimum."
                )
                warn(self._with_troubles(message), ConvergenceWarning)
                return values
            lambdas = lambdas[-1] * step ** np.arange(1, max(len(grid) // 3, 2) + 1)
