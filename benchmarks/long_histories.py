"""Histories that only secular evolution can finish, as whole commands with start-up and tables.

A user-defined torque is compiled beforehand. It fails if any takes more than the target.
"""

import json
import sys
import tempfile

from commands import MODELS, run

TARGET = 15  # seconds of wall time
BUMP = (
    "--set 'torques.bump=-c33*n**2*sin(3*theta-3*true_anomaly)/distance**4' "
    "--set torques.parameters.c33=2e-5"
)
WAVERING = "--set 'history.eccentricity=eccentricity*(1+0.3*sin(2*pi*t/1e7))'"
SURVEY = "capture --spin-range 1.55 1.58 --method direct --samples 200 --years 70 --seed 3"
# What each is, its model, and its command.
HISTORIES = [
    (
        "the Moon recedes for 4.4 Gyr, from spin 1.2",
        "moon --set 'history.mean_motion=n*(0.001+t/4.5e9)**(-3/13)'",
        "evolve --theta 0 --spin 1.2 --years 4.4e9",
    ),
    (
        "no figure, and e from 0.05 to 0.85, for 2 Myr",
        "mercury-ctl --set triaxiality=0 --set 'history.eccentricity=0.45-0.4*cos(2*pi*t/2e5)'",
        "evolve --theta 0 --spin 5 --years 2e6",
    ),
    (
        "Bennu is spun up for 1 Myr",
        f"{MODELS}/bennu.toml",
        "evolve --theta 0 --spin '4.296 h' --years 1e6",
    ),
    (
        "an asteroid is spun up from 12 to 6 minutes",
        f"{MODELS}/yorp.toml",
        "spindown --spin '12.174 min' --to '6 min'",
    ),
    (
        "a Burgers tide, a core and a falling e, for 15 kyr",
        f"{MODELS}/slow-fit.toml",
        "evolve --theta 1.87 --spin 2.08 --years 15000",
    ),
    (
        "e, n, a core and a user-defined torque, for 100 kyr",
        f"{MODELS}/slow-setup.toml",
        "evolve --theta 0.05 --spin 30 --years 1e5",
    ),
    (
        "`mercury-ctl` librates in 5:4 for 4 Gyr, under that changing e",
        "mercury-ctl --set 'history.eccentricity=0.18+0.05*sin(2*pi*t/9e5)'",
        "evolve --theta 0.3 --spin 1.25 --years 4e9",
    ),
    (
        "Enceladus for 100 Myr, as e wavers by 30%",
        f"{MODELS}/enceladus.toml {WAVERING}",
        "evolve --theta 0 --spin 1 --years 1e8",
    ),
    (
        "a lopsided Moon likewise",
        f"{MODELS}/moon-ctl.toml {BUMP} {WAVERING}",
        "evolve --theta 0 --spin 1 --years 1e8",
    ),
    (
        "a thermal tide under a changing e, for 100 Myr",
        f"{MODELS}/atmosphere.toml --set 'history.eccentricity=0.1+0.08*sin(2*pi*t/2e5)'",
        "evolve --theta 0 --spin 3 --years 1e8",
    ),
    (
        "the odds under a thermal tide whose air is lost, after 1 Myr",
        f"{MODELS}/thinning-air.toml",
        "capture --spin-range 1.6 2.4 --years 1e6",
    ),
    (
        "an evolving orbit, memory and no figure, for 100 Myr",
        f"{MODELS}/evolving-memory.toml",
        "evolve --theta 0 --spin 1.7 --years 1e8",
    ),
    (
        "an evolving orbit and a core, for 6 Myr",
        f"{MODELS}/evolving-core.toml",
        "evolve --theta 0 --spin 2.6 --years 6Myr",
    ),
    (
        "an orbit that evolves from e = 0.9, for 1 Gyr",
        f"{MODELS}/evolving-eccentric.toml",
        "evolve --theta 0 --spin 10 --years 1e9",
    ),
    (
        "a chaotic spin moves its orbit, for 56 yr",
        f"{MODELS}/evolving-chaos.toml --set law=none",
        "evolve --theta 1.5 --spin 1 --years 56.1",
    ),
    ("200 starts, each with an orbit that evolves", f"{MODELS}/evolving-survey.toml", SURVEY),
    ("the same on a fixed orbit", f"{MODELS}/evolving-survey.toml --set evolves=false", SURVEY),
    ("the odds at e = 0.93", f"{MODELS}/gj-3222-b.toml", "capture --spin-range 1 5"),
    ("the heat there", f"{MODELS}/gj-3222-b.toml", "heating --spin 22"),
]

print("| history | result | wall, s |\n| --- | --- | --- |")
slowest = 0.0
with tempfile.TemporaryDirectory() as cache:
    for name, model, command in HISTORIES:
        run(f"build {model}", cache)
        wall, _, _, output = run(f"{command} {model} --json", cache)
        found = json.loads(output)
        if "outcome" in found:
            result = found["resonance"] or f"spin {found['final_spin']:.5g}"
        elif "probabilities" in found:
            share, likeliest = max((x, key) for key, x in found["probabilities"].items())
            result = f"{share:.0%} in {likeliest}"
        elif "heating" in found:
            result = f"{found['heating']:.3g} W"
        else:
            result = f"{found['time']:.2g} yr"
        print(f"| {name} | {result} | {wall:.1f} |", flush=True)
        slowest = max(slowest, wall)
sys.exit(slowest > TARGET)
