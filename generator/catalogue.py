"""Which laws and torques exist, and which numbers they take. It loads no SymPy."""

from dataclasses import dataclass

RIGIDITY_RATIO = "rigidity_ratio"
FLUID_LOVE_NUMBER = (
    "0_fluid_love_number"  # an argument of every rheology, which no formula can name
)
MANTLE_SHARE = "0_mantle_share"  # an argument of every kernel of torques, which no formula can name
SLOW_PACE = "slow_pace"  # On the rates of variables that are stated as slow: 1, or 0 to hold them.
BASIC_ARGUMENTS = (MANTLE_SHARE, "eccentricity", "n")  # that those kernels always take
TORQUE_VARIABLES = ("theta", "spin", "mean_anomaly", "true_anomaly", "distance")


@dataclass(frozen=True)
class Law:
    """The form of a tidal law, without its numbers.

    ``kind`` is ``"quality"`` or ``"compliance"``. ``formula`` is empty for a built-in law,
    whose expression is in ``laws``.
    """

    name: str
    kind: str
    parameters: tuple[str, ...]
    formula: str = ""

    @property
    def arguments(self) -> tuple[str, ...]:
        """The numbers that the kernel takes, in order."""
        if self.kind == "compliance":
            return (*dict.fromkeys([*self.parameters, RIGIDITY_RATIO]), FLUID_LOVE_NUMBER)
        return self.parameters

    @property
    def module(self) -> str:
        return "_law_" + self.name.replace("-", "_")

    @property
    def description(self) -> str:
        return f"{self.kind}: {self.formula or self.name}"


@dataclass(frozen=True)
class Torque:
    """``formula`` is an angular acceleration, or with ``over_inertia`` a torque."""

    name: str
    formula: str
    over_inertia: bool


@dataclass(frozen=True)
class Torques:
    """The form of the user-defined torques, without their numbers: one kernel takes them all."""

    terms: tuple[Torque, ...]
    arguments: tuple[str, ...]
    module = "_torques"

    @property
    def description(self) -> str:
        return "torques: " + "; ".join(term.formula for term in self.terms)


@dataclass(frozen=True)
class Variable:
    """A variable of the user's. ``rate`` is the formula of its derivative in time."""

    name: str
    rate: str
    start: str
    is_angle: bool
    is_slow: bool = False


@dataclass(frozen=True)
class System:
    """The form of a system with more variables than theta and the spin, without its numbers.

    ``pieces`` name the built-in physics that adds some. ``arguments`` are as for ``Torques``.
    """

    torques: tuple[Torque, ...] = ()
    variables: tuple[Variable, ...] = ()
    pieces: tuple[str, ...] = ()
    has_tide: bool = True
    arguments: tuple[str, ...] = BASIC_ARGUMENTS

    @property
    def module(self) -> str:
        return "_".join(["", *self.pieces]) if self in INSTALLED_SYSTEMS[1:] else "_system"

    @property
    def description(self) -> str:
        rates = (f"{each.name}' = {each.rate}" for each in self.variables)
        return "system: " + "; ".join([*self.pieces, *rates, *(x.formula for x in self.torques)])


# The sections of a model file that switch on a piece of ``physics.system``, with its variables.
CORE = "core"
PIECES = {CORE: ("core_spin",)}
MEMORY = "memory"  # the piece of a tide with memory, whose variables begin with that name
WITH_MEMORY = System(pieces=(MEMORY,))
# The pieces of ``physics.attitude``. The first is the whole rotation, to which a constant time lag
# adds its torque, whole or with the planar part averaged. The last adds small tilts to the plane.
ATTITUDE, LAG, MEAN_LAG, SMALL_TILTS = "attitude", "lag", "mean_lag", "small_tilts"
TILTS = "tilt", "wobble", "core_wobble"  # its variables, each about the axes x and y
TENSOR = "x", "y", "z", "xz", "yz"  # the components of a memory out of the plane
INSTALLED_SYSTEMS = (
    System(pieces=(CORE,)),
    WITH_MEMORY,
    System(pieces=(SMALL_TILTS,)),
    System(pieces=(ATTITUDE,), has_tide=False),
    System(pieces=(ATTITUDE, MEAN_LAG), has_tide=False),
)


@dataclass(frozen=True)
class SlowSystem:
    """The form of the averaged equations, on an orbit that is given or one that ``responds``.

    ``variables`` are the user's slow ones, and ``torques`` what those add to the spin's drift. The
    rates of the ``averaged`` variables depend on an angle, so their means are supplied as numbers.
    If the system ``has_a_quadrature``, that supplies those means and a part of "external", and also
    the derivatives of each in the spin and in the ``variables``.
    """

    responds: bool = False
    torques: tuple[Torque, ...] = ()
    variables: tuple[Variable, ...] = ()
    averaged: tuple[str, ...] = ()
    arguments: tuple[str, ...] = BASIC_ARGUMENTS
    has_a_quadrature: bool = False

    @property
    def module(self) -> str:
        return "_slow_orbit" if self.responds else "_slow"

    @property
    def description(self) -> str:
        rates = (f"{each.name}' = {each.rate}" for each in self.variables)
        return "slow system: " + "; ".join([*["orbit"] * self.responds, *rates])


# The numbers that a slow system's rates take besides its variables. Accelerations are the mantle's,
# over n^2. A model's own code supplies those from "external" on.
MEANS = (
    "mean_motion",
    "eccentricity",
    "stretch",  # d(log n)/d(tau) of a given orbit.
    "drift",  # The mean acceleration in the tables of a given orbit.
    "lead",  # The spin's mean over time, less its mean over a resonance's phase.
    "damping",  # d(log action)/d(tau) by the tide.
    "frequency",  # Of a small libration, over n.
    *("torque", "excess", "primary_torque", "primary_excess"),  # See physics/orbit/response.py.
    "lock_spin",  # Of the resonance that holds the spin, or else of the nearest multiple of 1:2.
    "external",  # The mean acceleration by the user's torques, where no table has it.
    *("hold", "grip", "static", "loss"),  # Of a resonance: see physics/orbit/response.py.
)


@dataclass(frozen=True)
class Steppers:
    """The form of the kernel that integrates every ``System``."""

    module = "_steppers"
    description = "steppers"


# What a kernel is generated from. The core, which serves every planar model, is None.
Form = Law | Torques | System | SlowSystem | Steppers | None

# Formulas that join a model's torques when it gives the key that they stand under. They may use
# that number, by the last part of its key.
BUILT_IN_TORQUES: dict[str, str] = {}

# The laws that are a sum of relaxations, in closed form.
EXACT_RELAXATIONS = "maxwell", "burgers", "constant-time-lag"
# Of the sum that stands for a table. They span twenty decades to 1e-4, and an unused one is zero.
TABULATED_RELAXATIONS = 32

_TERMS = [f"{name}_{j}" for name in ("weight", "time") for j in range(TABULATED_RELAXATIONS)]
_ANDRADE = ("alpha", "andrade_time")
_VOIGT = ("voigt_compliance", "voigt_time")

BUILT_IN = {
    law.name: law
    for law in (
        Law("andrade", "compliance", ("maxwell_time", *_ANDRADE)),
        Law("maxwell", "compliance", ("maxwell_time",)),
        Law("burgers", "compliance", ("maxwell_time", *_VOIGT)),
        Law("sundberg-cooper", "compliance", ("maxwell_time", *_ANDRADE, *_VOIGT)),
        Law("constant-time-lag", "quality", ("love_number", "time_lag")),
        Law("constant-q", "quality", ("love_number", "quality_factor", "smoothing")),
        Law("tabulated", "quality", ("lag", *_TERMS)),
        Law("none", "quality", ()),
    )
}

# The kernels that installation compiles, the slowest first.
INSTALLED: tuple[Form, ...] = (
    None,
    Steppers(),
    *INSTALLED_SYSTEMS,
    *map(SlowSystem, (True, False)),
    *BUILT_IN.values(),
)


def module_of(form: Form) -> str:
    """Return the name of a kernel's module when it is installed or emitted."""
    return form.module if form else "_core"


# A table that no sum of relaxations fits is interpolated by a spline, and this is the law on one of
# its pieces: K / omega is `ratio` times the exponential of a polynomial in log(omega / start). The
# tabulated law's kernel takes each piece's numbers after its own arguments. The integrators have a
# high order, and would take a hundred times as long over the knots of a cubic.
SPLINE_DEGREE = 9
SPLINE_PIECE = Law(
    "spline-piece", "quality", ("start", "ratio", *(f"term_{m + 1}" for m in range(SPLINE_DEGREE)))
)
