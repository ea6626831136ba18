"""Recomputes the whole paper, and writes it out as CSV, pictures and one page."""

import base64
import csv
import os
from dataclasses import astuple, fields
from pathlib import Path

import jinja2

import spinorbit

from ..arguments import count
from ..caveats import records_warnings
from ..dynamics.threads import thread_count
from ..errors import InputError
from ..result import Progress
from . import printed
from .comparison import DIFFERS, IN_PART, MATCHES, MISPRINT, Comparison, Reproduction, Section
from .figures import FIGURES
from .results import Results
from .table_four import is_the_papers
from .tables import SECTIONS

_STATUSES = MATCHES, MISPRINT, DIFFERS, IN_PART
_SIGNATURE = "<title>The paper, reproduced by spinorbit</title>"


@records_warnings
def reproduce(
    out: str | os.PathLike[str],
    *,
    samples: int = 300,
    survey: str | os.PathLike[str] | None = None,
    model: spinorbit.Model | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Recompute the paper of Bartuccelli, Deane and Gentile, and compare its printed figures.

    Parameters
    ----------
    out : str or path
        The folder that gets ``index.html``, a CSV file for each table and a PNG for each figure. It
        is refused if that would overwrite files from elsewhere.
    samples : int
        The full histories from which, beside the theory, Table 5 comes.
    survey : str or path, optional
        The results file of a finished survey of the spins 0 to 4.5, to use in their place.
    model : Model, optional
        The default is the preset ``mercury``. It may differ from that within the paper's rounding.
    threads : int, optional
        The most to use. The default is every core that this process may use.
    progress : callable, optional
        Called with the number of figures drawn and the number in all.

    Returns
    -------
    Reproduction
    """
    model = model or spinorbit.load_model("mercury")
    if not is_the_papers(model):
        raise InputError(
            "the paper is about the preset `mercury`, a test particle with no torque of its own, "
            "and this model is another"
        )
    results = Results(model, count("samples", samples, 1), thread_count(threads))
    if survey is not None:
        finished = results.finished_survey = spinorbit.load_survey(survey, printed.TABLE_5_STRIPS)
        if finished.model != model or finished.strip_edges != results.odds.strip_edges:
            raise InputError(f"{survey} is not a survey of this model over the spins 0 to 4.5")
    folder = _prepare(Path(out).expanduser())

    sections, figures = [], []
    for done, (name, draw) in enumerate(FIGURES.items()):
        if progress:
            progress(done, len(FIGURES))
        path = folder / f"{name.lower().replace(' ', '-')}.png"
        draw(results).savefig(path)
        figures.append((name, draw.__doc__, base64.b64encode(path.read_bytes()).decode()))
    for make in SECTIONS:
        sections.append(make(results))
        _write_csv(folder, sections[-1])

    counts = {
        s.title: {status: sum(r.status == status for r in s.rows) for status in _STATUSES}
        for s in sections
    }
    differences = tuple(
        row for section in sections for row in section.rows if row.status == DIFFERS
    )
    result = Reproduction(not differences, folder / "index.html", counts, differences)
    template = Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True).render(
        version=spinorbit.__version__,
        result=result,
        statuses=_STATUSES,
        sections=sections,
        figures=figures,
    )
    result.page.write_text(page, encoding="utf-8")
    return result


def _prepare(folder: Path) -> Path:
    """A folder with someone else's page, or files of our names with no page, is left alone."""
    page = folder / "index.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if page.exists():
            foreign = _SIGNATURE.encode() not in page.read_bytes()
        else:
            foreign = any(
                any(folder.glob(p))
                for p in ("figure-*.png", "table-?.*", "text.csv", "spin-down.csv")
            )
        if not foreign:
            page.write_text(f"{_SIGNATURE}<p>This run has not finished.</p>", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    if foreign:
        raise InputError(f"{folder} holds files that would be overwritten; choose another folder")
    return folder


def _write_csv(folder: Path, section: Section) -> None:
    with (folder / f"{section.name}.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [[f.name for f in fields(Comparison)], *map(astuple, section.rows)]
        )
