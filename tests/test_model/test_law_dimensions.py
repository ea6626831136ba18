import warnings

import pytest

from spinorbit import InputError, describe
from spinorbit.model.law_dimensions import check_law_dimensions

SI = {"mu": "8e10 Pa", "eta": "1e21 Pa s"}


def test_bare_si_numbers_run_with_a_warning_that_says_how_they_were_read(mercury):
    law = "1 - I*mu/(omega*eta)"
    with pytest.warns(UserWarning, match=r"eta = 1e\+21, mu = 8e\+10.*kg, m and years"):
        describe(mercury.replace(compliance=law, parameters={"mu": 8e10, "eta": 1e21}))
    with warnings.catch_warnings(action="error"):
        describe(mercury.replace(compliance=law, parameters=SI))


@pytest.mark.parametrize(
    ("law", "parameters", "complaint"),
    [
        ({"compliance": "1/mu - I/(omega*eta)"}, SI, "it is the compliance J"),
        ({"compliance": "(1 - I*mu/(omega*eta))/mu"}, SI, "it is the compliance J"),
        ({"compliance": "mu - I*mu**2/(omega*eta)"}, SI, "wrong dimension"),
        ({"quality": "omega / tau"}, {"tau": "1 day"}, r"is a quantity in yr\^-2"),
        ({"quality": "tanh(omega * tau**2)"}, {"tau": "1 day"}, r"takes tanh\(\)"),
    ],
)
def test_what_no_bare_number_excuses_is_refused(mercury, law, parameters, complaint):
    with pytest.raises(InputError, match=f"tide.{next(iter(law))}.*{complaint}"):
        describe(mercury.replace(**law, parameters=parameters))


@pytest.mark.parametrize(
    ("quality", "parameters", "warns"),
    [
        ("omega**(1/3) + omega/2", {}, False),
        ("k2 * tanh(omega / 1e-3)", {"k2": 0.3}, False),
        ("omega**(1 - a) * tau**0.8", {"a": 0.2, "tau": "1 yr"}, False),
        ("k2 * omega * lag", {"k2": 0.3, "lag": 600}, True),
        ("k2 * tanh(omega / width)", {"k2": 0.3, "width": 1e-7}, True),
        ("omega * tau / (1 + omega**2)", {"tau": "600 s"}, True),
    ],
)
def test_only_a_likely_slip_is_warned_of(mercury, quality, parameters, warns):
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_law_dimensions(mercury.replace(quality=quality, parameters=parameters))
    assert len(caught) == warns
