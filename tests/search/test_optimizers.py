"""The optimizers on functions with known minima. No image is involved."""

import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from autotune import AutotuneError, Choice, Float, Int
from autotune.search.bayes import Bayes
from autotune.search.gaussian_process import GaussianProcess
from autotune.search.line import LineSearch
from autotune.search.sketch import sketch, squared_distances
from autotune.search.space import SearchSpace
from autotune.search.study import Evaluation, Limits, Stop, Study
from autotune.search.surrogate import Surrogate
from autotune.search.sweep import Sweep


def searched(function, ranges, budget=40, optimizer=None, constraint=None, **options):
    """`function` returns a number, or a vector whose mean square is the loss."""

    def evaluate(params):
        value = function(**params)
        return Evaluation(np.mean(value**2), residual=sketch(value)) if np.ndim(value) else Evaluation(value)

    space = SearchSpace(ranges, constraint=constraint)
    study = Study(evaluate, space, **{"limits": Limits(budget), "tolerance": lambda best: 1e-3} | options)
    study.optimize(optimizer or Bayes())
    return study


def branin(x, y):
    return (
        (y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6) ** 2
        + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x)
        + 10
    )


def rosenbrock(x, y):
    return np.array([10 * (y - x**2), 1 - x])


def test_branin_from_its_values_alone():
    assert searched(branin, {"x": Float(-5, 10), "y": Float(0, 15)}).best.score < 0.397887 + 0.01


def test_residuals_find_rosenbrocks_minimum_where_the_values_alone_do_not():
    ranges = {"x": Float(-2, 2), "y": Float(-1, 3)}
    by_vector = searched(rosenbrock, ranges, 20).best
    by_number = searched(lambda x, y: np.mean(rosenbrock(x, y) ** 2), ranges, 20).best
    assert list(by_vector.params.values()) == pytest.approx([1, 1], abs=0.1)
    assert by_vector.score < by_number.score / 10


def test_twenty_coupled_parameters():
    rng = np.random.default_rng(0)
    matrix, goal = rng.normal(size=(200, 20)), rng.uniform(0.2, 0.8, 20)
    ranges = {f"x{index}": Float(0, 1) for index in range(20)}
    study = searched(lambda **x: matrix @ (np.tanh([*x.values()]) - np.tanh(goal)), ranges, 50)
    assert np.abs(np.array([*study.best.params.values()]) - goal).mean() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_every_value_of_a_choice_is_tried_near_the_best(seed):
    def residual(kind, x, y):
        return np.array([x - 0.3, y - 0.6, 0.1 * (kind != "e")]) * (1 + 30 * (kind == "e") * abs(x - 0.3))

    ranges = {"kind": Choice(list("abcde")), "x": Float(0, 1), "y": Float(0, 1)}
    assert searched(residual, ranges, optimizer=Bayes(seed)).best.params["kind"] == "e"


def test_failing_regions_are_learned_and_left():
    def residual(x, y):
        if x > 0.5:
            raise ValueError("unstable")
        return np.array([x - 0.8, y - 0.4])

    study = searched(residual, {"x": Float(0, 1), "y": Float(0, 1)})
    assert study.best.params == pytest.approx({"x": 0.5, "y": 0.4}, abs=0.05)
    assert sum(bool(trial.error) for trial in study.trials) <= 20


@given(st.integers(0, 15))
def test_the_line_search_steps_over_sizes_that_fail(half):
    def loss(size):
        if size % 2 == 0:
            raise ValueError("the size must be odd")
        return 1 + (size - 2 * half - 1) ** 2

    assert searched(loss, {"size": Int(1, 31)}, None, LineSearch()).best.params == {"size": 2 * half + 1}


@pytest.mark.parametrize("optimizer", [Bayes(), Bayes(batch=3), Sweep()])
def test_a_forbidden_setting_is_never_run_and_none_is_run_twice(optimizer):
    seen = []

    def residual(low, high):
        seen.append((low, high))
        return np.array([low - 0.7, high - 0.4])

    ranges = {"low": Float(0, 1), "high": Float(0, 1, step=0.1)}
    study = searched(
        residual, ranges, 30, optimizer, lambda params: params["low"] < params["high"], workers=2
    )
    assert all(low < high for low, high in seen)
    assert len(set(seen)) == len(seen) <= 30
    assert study.best.score < (
        0.0275 if isinstance(optimizer, Bayes) else 0.06
    )  # 0.0225 on the line low = high


def test_a_small_space_is_exhausted():
    study = searched(lambda a, b: a + b, {"a": Int(0, 3), "b": Choice([0, 1, 2])})
    assert (len(study.trials), study.stopped_by) == (12, None)


def test_without_a_budget_the_search_ends_when_nothing_improves():
    limits = Limits(deadline=time.monotonic() + 600)
    study = searched(
        lambda x, y: np.array([x - 0.3, y - 0.6]), {"x": Float(0, 1), "y": Float(0, 1)}, limits=limits
    )
    assert 40 < len(study.trials) < 60
    assert study.stopped_by is not Stop.DEADLINE


def test_importances_are_the_total_effects():
    ranges = dict.fromkeys(["a", "b", "idle"], Float(-1, 1))
    study = searched(lambda a, b, idle: np.array([30, 2 * a, np.sqrt(2) * b]), ranges, 25)
    shares = Surrogate(study.space, study.trials, study.residuals, False).importances()
    assert shares == pytest.approx({"a": 0.8, "b": 0.2, "idle": 0}, abs=0.04)  # var(4 a^2) = 4 var(2 b^2)


def test_the_likelihoods_gradient_agrees_with_differences():
    rng = np.random.default_rng(0)
    points, outputs = rng.random((12, 3)), rng.normal(size=(12, 5))
    points[:, 2] = points[:, 2] > 0.5
    process = GaussianProcess(
        points, squared_distances(outputs, outputs), np.array([False, False, True]), 1e-3
    )
    at = rng.normal(-1, 0.5, 6)
    expected = optimize.approx_fprime(at, lambda values: process._cost(values)[0], 1e-6)
    np.testing.assert_allclose(process._cost(at)[1], expected, rtol=1e-3, atol=1e-3)


def test_a_sketch_keeps_distances():
    vectors = np.random.default_rng(0).normal(size=(2, 100_000)).cumsum(1)
    sketches = np.array([sketch(vector) for vector in vectors])
    expected = np.mean((vectors[0] - vectors[1]) ** 2)
    assert squared_distances(sketches, sketches)[0, 1] == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize(
    "values", [Float(0, 0.3, step=0.1), Float(0.5, 30, True, 0.1), Int(1, 1000, log=True), Int(1, 10, 4)]
)
@given(position=st.floats(0, 1))
def test_a_point_decodes_to_a_value_of_its_range_and_back(values, position):
    space = SearchSpace({"x": values})
    value = space.decode(np.array([position]))["x"]
    assert values.low <= value <= values.high
    assert value == round(value, 1)
    assert (value - values.low) / values.step == pytest.approx(round((value - values.low) / values.step))
    assert space.encode({"x": value}) == pytest.approx(space.snapped(np.array([[position]]))[0])


@pytest.mark.parametrize(
    ("ranges", "options", "words"),
    [
        ({"x": Float(0, 1)}, {"constraint": lambda params: False}, "allows no setting"),
        ({"x": Float(0, 1)}, {"constraint": lambda params: params["y"]}, "constraint failed.*'y'"),
        ({"x": Float(0, 1, when={"kind": "a"})}, {}, "condition on 'kind', which is not a parameter"),
        ({"x": Float(0, 1, when={"k": "c"}), "k": Choice(["a"])}, {}, "k='c', which is not in"),
        ({"x": Int(0, 1, when={"y": 0}), "y": Int(0, 1, when={"x": 0})}, {}, "circle"),
        ({"x": Float(0, 1)}, {"start": [{"x": 2}]}, "x=2 is not in its range"),
        ({"x": Float(0, 1)}, {"start": [{"y": 2}]}, "'y', which is not searched"),
        (
            {"x": Float(0, 1)},
            {"start": [{"x": 1}], "constraint": lambda params: params["x"] < 1},
            "not allow",
        ),
    ],
)
def test_impossible_spaces_are_named(ranges, options, words):
    with pytest.raises(AutotuneError, match=words):
        SearchSpace(ranges, **options)
