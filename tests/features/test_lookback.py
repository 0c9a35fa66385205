import numpy as np

from glucast.features.lookback import bridged


def test_an_unknown_time_spoils_no_other():
    trace = bridged(np.array([0.0, 5, 10, 15]), np.array([100.0, 110, 120, 130]), np.array([2.5, np.nan, 10]))
    np.testing.assert_array_equal(trace, [105, np.nan, 120])
