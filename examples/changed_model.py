"""One orbit of a changed model to 30 decimals, and a check that it closes."""

import mpmath

import spinorbit

model = spinorbit.load_model("mercury").replace(eccentricity=0.25, maxwell_time="15 yr")
orbit = spinorbit.periodic_orbits(model, resonance="5:2", digits=30)[0]
print("theta =", orbit.theta, "\nspin  =", orbit.spin)

# One orbit at 5:2 turns the body by 5 pi, and must give the spin back.
theta, spin = spinorbit.precise_map(model, orbit.theta, orbit.spin, digits=32)
with mpmath.workdps(40):
    missed = abs(mpmath.sin(mpmath.mpf(theta) - mpmath.mpf(orbit.theta))) + abs(
        mpmath.mpf(spin) - mpmath.mpf(orbit.spin)
    )
print("it closes to", mpmath.nstr(missed, 2))
assert missed < 1e-29
