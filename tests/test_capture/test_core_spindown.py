"""The spin-down of a mantle that drags a core, across the jumps of the rate at each resonance."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import spinorbit


def molten(name, coupling_time, **changes):
    core = {"inertia_fraction": 0.57, "coupling_time": coupling_time}
    return spinorbit.load_model(name).replace(core=core, **changes)


def test_a_loose_core_passes_many_resonances_and_on_several_threads():
    model = molten("mercury-ctl", "1 Myr")
    alone = spinorbit.spindown(model, 5.3, "3:2")
    assert alone.time == pytest.approx(3.825e6, rel=2e-4, abs=0)  # by SciPy's Radau and BDF
    with ThreadPoolExecutor(2) as pool:
        times = pool.map(lambda _: spinorbit.spindown(model, 5.3, "3:2").time, range(4))
    assert {*times} == {alone.time}


@pytest.mark.parametrize(("spin", "to"), [(3.3, 2.7), (0.2, 0.7)])
@pytest.mark.parametrize("years", [3e4, 1e6, 1e9])
def test_the_time_across_a_kink_matches_a_stiff_solver(spin, to, years):
    """Past the kink the tide is weaker than the core's drag, and the mantle waits there."""
    model = molten("mercury", f"{years} yr", triaxiality=0, maxwell_time="1 yr")
    n = spinorbit.describe(model).mean_motion

    def rates(_, spins):
        slip = (spins[1] - spins[0]) / years
        return spinorbit.tidal_acceleration(model, spins[0]) / n + 0.57 * slip, -0.43 * slip

    def arrival(_, spins):
        return spins[0] - to

    arrival.terminal = True
    found = spinorbit.spindown(model, spin, to)
    span, options = (0, 2 * found.time), {"rtol": 1e-8, "atol": 1e-10, "events": arrival}
    solved = solve_ivp(rates, span, [spin, spin], "BDF", max_step=found.time / 200, **options)
    assert found.time == pytest.approx(solved.t_events[0][0], rel=1e-4, abs=0)


@pytest.mark.parametrize("name", ["mercury", "mercury-ctl"])
def test_a_tight_core_that_stops_the_spin_gives_the_reason(name):
    """The mean torque turns back at the rim of a resonance, and the curve ends there."""
    found = spinorbit.spindown(molten(name, "3 yr"), 3.2, "3:2")
    assert not found.reachable and found.reason
    assert found.spins[0] == 3.2 and (np.diff(found.spins) < 0).all()
    assert found.times[0] == 0 and (np.diff(found.times) >= 0).all()
