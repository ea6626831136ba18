"""Models whose orbits evolve, for the tests that hold them against the two-body problem."""

import numpy as np
from two_body import Body, Pair, Start, solve

import spinorbit

YEAR, G = 31557600, 6.6743e-11


def model_of(e, axis, primary_mass, mass, radius, triaxiality, tide, evolves=True, **more):
    orbit = {"eccentricity": e, "semi_major_axis": f"{axis} m", "evolves": evolves}
    body = {"mass": f"{mass} kg", "radius": f"{radius} m", "inertia_factor": 0.4}
    sections = {
        "orbit": orbit | {"primary_mass": f"{primary_mass} kg"},
        "body": body | {"triaxiality": triaxiality},
        "tide": tide,
    }
    if "rigidity" in more:
        sections["body"]["rigidity"] = more.pop("rigidity")
    return spinorbit.load_model(sections).replace(**more)


def lag(love_number, seconds):
    return {"law": "constant-time-lag", "love_number": love_number, "time_lag": f"{seconds} s"}


def moon(e, triaxiality, seconds, **more):
    """A small moon with an orbit of 10 hours."""
    return model_of(e, 4e7, 2.963e25, 1e20, 2e5, triaxiality, lag(0.1, seconds), **more)


def heavy(axis, seconds, e=0.001, **more):
    """A body with twenty times its companion's mass. Below 5,520 km no lock is stable."""
    return model_of(e, axis, 5e20, 1e22, 1.1e6, 0.001, lag(0.058, seconds), **more)


def codes(result):
    return {each.code for each in result.warnings}


def years_of(orbits, axis=4e7, total_mass=2.963e25 + 1e20):
    return orbits * 2 * np.pi * np.sqrt(axis**3 / (G * total_mass)) / YEAR


def two_bodies(e, triaxiality, seconds, theta, spin, orbits):
    pair = Pair(Body(1e20, 2e5, 0.4, lag=0.1 * seconds), Body(2.963e25), triaxiality)
    return solve(pair, Start(4e7, e, theta, spin, 0.0), years_of(orbits) * YEAR)


def warning_of(result, code):
    """Return the one warning of a result that has this code."""
    (warning,) = (each for each in result.warnings if each.code == code)
    return warning
