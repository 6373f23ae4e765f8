import numpy as np
import oracles
import pytest
from diffnet_compendium.paper import convergence, no_minimum

import diffnet


@pytest.mark.parametrize("loss", convergence.LOSSES)
def test_the_true_bound_holds_and_a_breach_raises(loss):
    problem = convergence.Quadratic(*diffnet.simulate(p=10)[:2], loss)
    table = convergence.gaps(problem, problem.lambda_max / 2, 30)
    convergence.require_bound(table)
    assert table["fista"][0] == pytest.approx(table["ista"][0])  # the first step has no momentum
    for fault in 2 * table["bound"][4], np.nan:
        table.loc[4, "fista"] = fault
        with pytest.raises(AssertionError, match="k = 5"):
            convergence.require_bound(table)


def test_the_stop_rule_is_not_blamed_for_edges_on_identical_columns():
    x1, x2 = (np.column_stack([x, x[:, 0]]) for x in diffnet.simulate(p=10)[:2])
    last = convergence.stop_rule(x1, x2, 0.7).iloc[-1]
    assert last["edges"] > last["certified_edges"] > 0
    assert last["extra"] == last["missed"] == 0


@pytest.mark.parametrize("loss", convergence.LOSSES)
def test_the_critical_lambda_and_the_certificate(loss):
    x1, x2 = oracles.draw(5, 6, 10)
    problem = convergence.Quadratic(x1, x2, loss)
    expected = oracles.critical_lambda(*oracles.covariances(x1, x2), loss)
    assert no_minimum.critical_lambda(problem) == pytest.approx(expected)
    grid = problem.lambda_max * np.geomspace(1, 0.01, 30)
    with pytest.warns(diffnet.ConvergenceWarning, match="no minimum"):
        path = diffnet.solve_path(x1, x2, grid, loss=loss)
    assert no_minimum.audit(problem, path, grid)["verified"]
    solved, refused = grid[len(path.lambdas) - 1 :][:2] / problem.lambda_max
    ray = no_minimum.along_certificate(problem, path, [solved, refused]).groupby("share")["objective"].last()
    assert ray[refused] < 0 < ray[solved]


def test_a_penalty_with_nothing_to_converge_to_names_the_notebooks_parameters():
    problem = convergence.Quadratic(*diffnet.simulate("sparse", 30, 10, 10, 0)[:2], "symmetric")
    with pytest.raises(ValueError, match="share must be between 0 and 1"):
        convergence.penalty(problem, 1)
    with pytest.raises(ValueError, match="Raise n, or raise share") as error:
        convergence.penalty(problem, 0.3)
    advised = float(str(error.value).split()[-3])
    assert len(convergence.gaps(problem, convergence.penalty(problem, advised), 5)) == 5
