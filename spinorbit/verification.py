"""All the checks of one model: kernels and orbits against mpmath, and Mercury against Table 4."""

import math

from .arguments import count
from .caveats import records_warnings
from .dynamics.engines import form_of, system_of
from .errors import ComputationError
from .generator.catalogue import EXACT_RELAXATIONS
from .model.model import Model
from .orbits.checks import Verification, check_orbits
from .orbits.memory_checks import check_memory
from .orbits.periodic import periodic_orbits
from .paper.table_four import NOTE, beside_table_4, is_the_papers
from .precise.checks import check, check_accelerations, check_period_map
from .precise.digits import MAX_DIGITS
from .precise.kepler_check import check_against_kepler
from .precise.system_checks import check_system
from .resonance import ResonanceLike
from .result import Progress


@records_warnings
def verify(
    model: Model,
    digits: int = 20,
    resonance: ResonanceLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Check the compiled acceleration, derivatives, period map and orbits in arbitrary precision.

    The triaxial series is also held against Kepler's exact torque. A model whose constants are the
    paper's, to the four digits that it prints, must also give Table 4. The orbits of a tide with
    memory are held against the frequency domain, and no more if its relaxations are fitted.

    Parameters
    ----------
    model : Model
    digits : int
        The decimals to which the periodic orbits are refined, up to 100. At least 16 are computed.
    resonance : str, float or Fraction, optional
        Like ``"3:2"`` or ``1.5``. It limits the orbits, which take most of the time. The default is
        every resonance in the range of the equation's terms.
    threads : int, optional
        The most processes to use. The default is one for each core that this process may use.
    progress : callable, optional
        Called with the number of orbits refined and the number in all.

    Returns
    -------
    Verification
        A check that fails is recorded there, and raises nothing.
    """
    digits = count("digits", digits, 1, MAX_DIGITS)
    compiled = periodic_orbits(model, resonance, threads=threads)
    kepler, left_out = check_against_kepler(model)
    checks, rows, notes = [kepler], [], list[str]()
    is_planar = not (model._variables or model._memory)
    if model._memory:
        checks += check_memory(model, compiled, notes)
        if model.law not in EXACT_RELAXATIONS:
            notes.append(
                "The tide's memory is a fit, so nothing is checked in arbitrary precision."
            )
            passed = all(each.passed for each in checks)
            return Verification(model, digits, passed, tuple(checks), (), tuple(notes))
    if is_planar:
        checks += [*check_accelerations(model), *check_period_map(model, threads)]
    if form_of(model):
        checks += check_system(model, system_of(model), threads)
    for method in ("tabulated", "lanes") if is_planar else ():
        if not any(each.name.startswith(method) for each in checks):
            notes.append(f"The {method} method takes none of the orbits tried, and is not checked.")
    if left_out > kepler.allowed:
        notes.append(
            f"The harmonics that the triaxial series leaves out come to {left_out:.0e} of "
            "Kepler's torque at its peak. The digits are those of the series as stated."
        )
    try:
        precise = periodic_orbits(model, resonance, max(digits, 16), threads, progress)
    except ComputationError as error:
        checks.append(check("fixed points", [math.inf], 0))
        notes.append(f"The fixed points could not be confirmed: {error}.")
    else:
        checks += check_orbits(compiled, precise)
        if is_the_papers(model):
            rows = beside_table_4(precise, [*(o.resonance for o in precise), *precise.absent])
        notes += [NOTE] if rows else []
        notes += [] if precise else ["There is no periodic orbit to check."]
    passed = all(each.passed for each in checks) and all(row.passed for row in rows)
    return Verification(model, digits, passed, tuple(checks), tuple(rows), tuple(notes))
