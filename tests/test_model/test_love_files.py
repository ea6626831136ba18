"""The Love tables that other codes write: each is read rightly, or its doubt is named."""

import numpy as np
import pytest
from oracle import andrade, case

import spinorbit
from spinorbit import InputError
from spinorbit.caveats import gathered

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

YEAR = 31557600
DAYS = np.geomspace(10**-1.5, 10**2.5, 25)
OMEGA = 2 * np.pi / DAYS / 86400  # rad/s
K2 = 1.5 / (1 + 40 / andrade(OMEGA, 2e5, 2e5, 0.3))
COLUMNS = {
    "d": DAYS,
    "kyr": DAYS / 365250,
    "w": OMEGA,
    "hz": OMEGA / 2 / np.pi,
    "k": K2,
    "re": K2.real,
    "im": K2.imag,
    "loss": -K2.imag,
    "size": np.abs(K2),
    "lag": -np.angle(K2),
    "deg": -np.angle(K2, deg=True),
    "Q": -np.abs(K2) / K2.imag,
    "i": np.arange(1, 26),
}
ALMA_COLUMNS = ["period (kyr)", "Re k2", "Im k2"]


def rows(pattern, **changes):
    columns = COLUMNS | changes
    lines = zip(*(x.tolist() for x in columns.values()), strict=True)
    return "".join(pattern.format(**dict(zip(columns, x, strict=True))) + "\n" for x in lines)


def alma(title="k tidal", pattern="{kyr:19.8E}{re:19.8E}{im:19.8E}", **changes):
    rule = "# " + "-" * 58 + "\n"
    head = f"{rule}# {title} Love number \n# Created by ALMA on 2024-01-02 03:04:05\n{rule}# \n"
    return head + rows(pattern, **changes)


@pytest.fixture
def read(tmp_path):
    def model(text, **keys):
        (tmp_path / "love.txt").write_text(text)
        keys |= {"tide.file": tmp_path / "love.txt", "fit_tolerance": 3e-4}
        return case("io", law="tabulated", **keys)

    return model


def assert_is_the_law(model):
    found = spinorbit.quality_function(model, OMEGA[1:-1] * YEAR)
    assert found == pytest.approx(-K2.imag[1:-1], rel=4e-4, abs=0)


LAYOUTS = {
    "units in the names": "period_days,k2_re,k2_im\n" + rows("{d},{re},{im}"),
    "hertz in a name": "freq_Hz k2_imag\n" + rows("{hz} {im}"),
    "a rate in a name": "omega_rad_s,Im_k2,Im_k2_err\n" + rows("{w},{im},0.001"),
    "Python's complex": "period (day),k2\n" + rows("{d},{k}"),
    "NumPy's complex": "# k2 period[day]\n" + rows(" ({re:.9e}+{im:.9e}j) {d}"),
    "MATLAB's complex": "period (day),k2\n" + rows("{d},{re} - {loss}i"),
    "TidalPy's solution": "frequency (rad/s),k,h,Q_k,lag_k\n" + rows("{w},{k},{k},{Q},{lag}"),
    "TidalPy's Q": "period (day),Re(k2),Q_k,Q_h\n" + rows("{d},{re},{Q},9"),
    "TidalPy's lag": "period (day),k_real,lag_k\n" + rows("{d},{re},{lag}"),
    "a modulus and a lag": "period (day),|k2|,phase lag (deg)\n" + rows("{d},{size},{deg}"),
    "a lag's unit in its name": "period_d,k2_abs,phase_rad\n" + rows("{d},{size},-{lag}"),
    "Posidonius": " 8.932E+22 1821600.0 0.35\n 0.0 0.0 1.5\n" + rows("{w} {loss} {re}"),
    "n for the degree": "n,period (day),Im(k)\n" + rows("3,{d},{re}") + rows("2,{d},{im}"),
    "n for a count": "n,period (day),Im(k)\n" + rows("{i},{d},{im}"),
    "rows that repeat": "period (day),Im k2\n" + 2 * rows("{d},{im}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_with_no_key_and_no_warning(read, layout):
    assert_is_the_law(read(LAYOUTS[layout]))


def test_the_planet_in_the_first_row_is_skipped_when_the_columns_are_named(read):
    assert_is_the_law(read(LAYOUTS["Posidonius"], columns=["omega (rad/s)", "Im k2", "Re k2"]))


def test_astropy_writes_a_complex_column(read, tmp_path):
    u, table = pytest.importorskip("astropy.units"), pytest.importorskip("astropy.table")
    columns = {"model": ["soft, warm"] * 25, "period": DAYS * u.day, "k2": K2}
    table.QTable(columns).write(tmp_path / "love.ecsv")
    assert_is_the_law(read((tmp_path / "love.ecsv").read_text()))


@pytest.mark.parametrize(
    ("text", "doubt", "cure"),
    [
        (alma(), "does not record the degree", ALMA_COLUMNS),
        (
            "period (day),Re(k2),Q\n" + rows("{d},{re},{Q}"),
            r"Q falls to 1\.\d+, where its usual definitions differ",
            ["period (day)", "Re k2", "Q_k"],
        ),
        (
            "period (day),k2,Q\n" + rows("{d},{size},{Q}"),
            "is taken as the modulus",
            ["period (day)", "|k2|", "Q"],
        ),
        (
            "period (day),Im_k2,Im_k2_maxwell\n" + rows("{d},{im},{re}"),
            r"though column 3 \(Im_k2_maxwell\) could be it too",
            ["period (day)", "Im k2", "other"],
        ),
    ],
)
def test_a_doubtful_table_opens_with_a_warning_that_its_columns_settle(read, text, doubt, cure):
    with pytest.warns(UserWarning, match=doubt):
        model = read(text)
    assert [each.code for each in model.replace(eccentricity=0.01).warnings] == ["love-file"]
    assert_is_the_law(model)
    assert_is_the_law(read(text, columns=cure))


def test_a_q_below_one_is_the_real_part_over_the_imaginary(read):
    assert_is_the_law(read("period (day),Re k2,Q\n" + rows("{d},{re},{Q}", Q=K2.real / K2.imag)))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("# harmonic degree 3\nperiod (day),Im(k)\n" + rows("{d},{im}"), "speaks of degree 3"),
        ("# load Love numbers\nperiod (day),Im k2\n" + rows("{d},{im}"), "speaks of load"),
        ("period (day),Re k,Im k\n" + rows("{d},{re},{im}", re=K2.real + 2), "If this is h2"),
        (
            "period (day),Im k2\n" + rows("{d},{im}") + rows("{d},{im}", im=1.05 * K2.imag),
            "25 frequencies are repeated with other values",
        ),
    ],
)
def test_what_is_read_as_it_stands_but_looks_otherwise(read, text, doubt):
    with gathered() as said:
        read(text)
    assert doubt in said[0].text


@pytest.mark.parametrize("title", ["k load", "h tidal", "l tidal", "h load", "k-dot tidal"])
@pytest.mark.parametrize("keys", [{}, {"columns": ALMA_COLUMNS}])
def test_almas_other_files_are_refused(read, title, keys):
    with pytest.raises(InputError, match=f"holds the {title} Love number"):
        read(alma(title), **keys)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("n,period (day),Im k2\n2,#DIV/0!,0.1\n" + rows("2,{d},{im}"), "line 2 has '#DIV/0!'"),
        (alma(pattern="{kyr} {re}"), "ALMA3's, but has 2 columns"),
        (alma(pattern="{kyr} {re} {size}"), "may hold a response in time"),
        ("period (day),Re k2,Im k2\n" + rows("{d},-{re},{loss}"), "as a load Love number's"),
        ("period (day),k2\n" + rows("{d},{k}", k=-K2), "as a load Love number's"),
        ("n,period (day),Re(k),Im(k)\n" + rows("3,{d},{re},{im}"), "no row of degree 2"),
        ("period (day),Im_k2_soft,Im_k2_hard\n" + rows("{d},{im},{im}"), "soft.*hard.*each be"),
        ("period (day),k2,lag (s)\n" + rows("{d},{size},{lag}"), "rad or deg, and not s"),
        ("period (day),k2,phase\n" + rows("{d},{size},{lag}"), "needs a unit like rad or deg"),
        ("period (day),k2\n" + rows("{d},{k}") + "400,(0.1-j0.2)\n", "line 27 has '.0.1-j0.2.'"),
        (
            "eta,period (day),Im k2\n"
            + rows("1e16,{d},{im}")
            + rows("1e18,{d},{im}", im=K2.imag / 9),
            r"25 frequencies are repeated with other values, as at lines \d+ and \d+",
        ),
        (
            "period (day),Im k2\n"
            + rows("{d},{im}")
            + rows("{d},{im}", d=1.1 * DAYS, im=K2.imag / 2),
            "from line 27 it covers the same frequencies as from line 2",
        ),
        (
            "omega (rad/s),Im k2\n" + rows("{w},{im}") + rows("-{w},{loss}", loss=-K2.imag / 2),
            "at negative frequencies differs",
        ),
    ],
)
def test_a_refusal_names_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
