"""Accuracy does not depend on whether NumPy's long double has more digits than a double."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import spinorbit
from spinorbit.dynamics.planar.series import taylor_table
from spinorbit.model.hansen import hansen


@pytest.fixture(params=[False, True], ids=["as it is", "a plain double"])
def is_emulated(request, monkeypatch):
    """Make the long double what it is on Apple's arm64."""
    if request.param:
        monkeypatch.setattr(np, "longdouble", np.float64)
        monkeypatch.setattr(np, "clongdouble", np.complex128)
    return request.param


@pytest.mark.parametrize("digits", ["0.61", "0.83"])
def test_high_hansen_coefficients_match_the_sum_of_bessel_functions(mercury, is_emulated, digits):
    e = f"{digits}0{int(is_emulated)}7"  # no cache has this eccentricity yet
    found = spinorbit.describe(mercury.replace(eccentricity=e, triaxial=None, tidal=None)).hansen
    high = [k for k in found if abs(k) > 64][::7]
    assert len(high) > 5
    exact = [float(hansen(k, Fraction(e), 40)) for k in high]
    assert [found[k] for k in high] == pytest.approx(exact, rel=1e-15, abs=0)


def test_the_triaxial_table_keeps_its_digits_where_the_terms_cancel(is_emulated):
    """This series peaks at pericentre, as an eccentric orbit's does, and is tiny opposite."""
    harmonics = np.arange(-20, 101)
    amplitudes = np.exp(-(((harmonics - 40) / 9) ** 2))
    table = taylor_table(-20, amplitudes)
    with mpmath.workdps(40):
        for point in range(0, len(table), 11):
            turns = mpmath.mpf(2 * point) / len(table)
            terms = zip(harmonics.tolist(), amplitudes.tolist(), strict=True)
            exact = complex(sum(size * mpmath.expjpi(k * turns) for k, size in terms))
            assert complex(*table[point, 0]) == pytest.approx(exact, rel=3e-16, abs=1e-17)
