"""Which tidal laws exist and which numbers they take. Their formulas are in ``laws``."""

from dataclasses import dataclass

RIGIDITY_RATIO = "rigidity_ratio"


@dataclass(frozen=True)
class Law:
    """The form of a tidal law, without its numbers.

    ``kind`` is ``"quality"`` or ``"compliance"``. ``formula`` is empty for a built-in law.
    """

    name: str
    kind: str
    parameters: tuple[str, ...]
    formula: str = ""

    @property
    def arguments(self) -> tuple[str, ...]:
        """The numbers that the kernel takes, in order."""
        if self.kind == "compliance" and RIGIDITY_RATIO not in self.parameters:
            return (*self.parameters, RIGIDITY_RATIO)
        return self.parameters

    @property
    def module(self) -> str:
        return "_law_" + self.name.replace("-", "_")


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
        Law("none", "quality", ()),
    )
}
