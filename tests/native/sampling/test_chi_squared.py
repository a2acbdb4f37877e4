import pytest
from scipy.stats import chi2

from latticebridge.native.sampling.chi_squared import chi_squared_tail


@pytest.mark.parametrize("df", [1, 2, 3, 8, 9, 240, 1001, 10**6 + 1])
def test_against_scipy(df):
    for value in [0, 1e-9, *chi2.isf([1 - 1e-9, 0.9, 0.5, 0.05, 1e-6, 1e-200], df), 1e12]:
        assert chi_squared_tail(value, df) == pytest.approx(chi2.sf(value, df), rel=1e-11 if df < 2000 else 1e-8, abs=0)
