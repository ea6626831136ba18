"""The dimensions of a custom tidal law.

A law may hold bare numbers that stand for quantities in kg, m and yr, so a disagreement that one
of them could explain is no error.
"""

from ..caveats import warn
from ..errors import InputError
from ..generator.parsing import syntax
from . import keys
from .dimensions import COMPLIANCE, FREQUENCY, LITERAL, NONE, Analysis, Term, same
from .model import Model


def check_law_dimensions(model: Model) -> None:
    law = model._law
    if not law.formula:
        return
    key = f"tide.{law.kind}"
    given = {keys.split(k)[1]: v for k, v in model._values if k.startswith(keys.PARAMETERS)}
    bare = {name for name, value in given.items() if not any(value.dimension)}
    has_units = len(bare) < len(given)
    terms = {name: Term(value.dimension, frozenset({name} & bare)) for name, value in given.items()}
    # In a law with no unit at all, omega is the plain number of rad/yr.
    terms["omega"] = Term(FREQUENCY, frozenset(() if has_units else [LITERAL]))
    analysis = Analysis(terms, {name: float(value) for name, value in given.items()})
    whole = analysis.of(syntax.parse(law.formula))
    if law.kind == "compliance" and same(whole.powers, COMPLIANCE):
        raise InputError(
            f"{key} has the dimension of 1/Pa, so it is the compliance J. It must be the plain "
            "number mu J: multiply it by the unrelaxed rigidity"
        )
    analysis.require(whole, NONE, "is {}, where a plain number is needed")
    for mismatch in analysis.mismatches:
        if not mismatch.bare:
            raise InputError(f"{key} has the wrong dimension: it {mismatch.complaint}")
    suspects = sorted({name for each in analysis.mismatches for name in each.bare} - {LITERAL})
    if suspects or (analysis.mismatches and has_units):
        read = ", ".join(f"{name} = {float(given[name]):g}" for name in suspects)
        warn(
            "law-dimensions",
            f"{key} {analysis.mismatches[0].complaint}, unless a bare number stands for a "
            f"quantity. Bare numbers{f' ({read})' if read else ''} are read in kg, m and years, "
            "not in SI, since omega is in rad/yr, so K and every tidal rate may be wrong by orders "
            'of magnitude. Give each parameter its unit, as in "1e21 Pa s"',
            UserWarning,
        )
