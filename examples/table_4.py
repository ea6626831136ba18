"""Mercury's twenty periodic orbits, the paper's Table 4, with 24 right decimals."""

import spinorbit

mercury = spinorbit.load_model("mercury")
for orbit in spinorbit.periodic_orbits(mercury, digits=24):
    first, second = orbit.multipliers
    eigenvalues = [orbit.modulus_minus_one] if first.imag else [first.real, second.real]
    print(f"{orbit.resonance:>4}", orbit.theta, orbit.spin, *(f"{x:.11e}" for x in eigenvalues))
