import numpy as np
import pytest
import scenes
from scipy import optimize

from autotune.noise.least_squares import minimise


@pytest.mark.parametrize("highest", [5.0, 0.5])
def test_agrees_with_scipy_inside_and_on_a_bound(highest):
    x = np.linspace(0, 2, 30)
    y = scenes.white(3 * np.exp(-0.8 * x), 0.05)

    def residuals(p):
        return p[0] * np.exp(-p[1] * x) - y

    def jacobian(p):
        return np.stack([np.exp(-p[1] * x), -x * p[0] * np.exp(-p[1] * x)], 1)

    start, low, high = np.array([1, 0.1]), np.zeros(2), np.array([9, highest])
    expected = optimize.least_squares(residuals, start, bounds=(low, high)).x
    np.testing.assert_allclose(minimise(residuals, jacobian, start, low, high), expected, rtol=1e-3)
