"""What compilers make of the kernels. Each test needs its compiler, and skips without it."""

import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
from oracle import ROOT, case, python
from spinorbit.generator import catalogue
from spinorbit.generator.codegen import compiler, glue, render

from spinorbit.dynamics.engines import form_of


def need(*programs):
    if missing := [name for name in programs if not shutil.which(name)]:
        pytest.skip(f"{', '.join(missing)} is not installed")


def assembly(command, source, form=None):
    """Return the instructions of each function."""
    subprocess.run([sys.executable, "-m", "cython", source], check=True)
    glue.lighten(source.with_suffix(".c"))
    include = f"-I{sysconfig.get_path('include')}"
    arguments = [
        *command,
        *compiler.flags(command, form),
        "-Wall",
        include,
        "-S",
        "-o",
        "-",
        source.with_suffix(".c"),
    ]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert not done.stderr
    return dict(re.findall(r"^(\w+)[\w.]*:(.*?)\.cfi_endproc", done.stdout, re.M | re.S))


def within(functions, name):
    return "".join(code for label, code in functions.items() if name in label)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it reads x86 instructions")
@pytest.mark.parametrize("name", ["gcc", "clang"])
def test_a_law_with_powers_becomes_vector_code(name, tmp_path):
    need(name)
    functions = assembly([name], render.write(tmp_path, "law", catalogue.BUILT_IN["andrade"]))
    for target, register in (("avx512", "zmm"), ("avx2", "ymm")):
        code = within(functions, f"quality_{target}")
        assert len(re.findall(rf"vfn?madd\d+pd.*%{register}", code)) > 20


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it reads x86 instructions")
@pytest.mark.parametrize("name", ["gcc", "clang"])
def test_a_system_becomes_vector_code_for_one_instruction_set(name, tmp_path):
    need(name)
    form = form_of(case("two-layers"))
    functions = assembly([name], render.write(tmp_path, "system", form, "avx2"), form)
    for routine in ("cross_node", "cross_nodes", "differentiate"):
        code = "".join(x for label, x in functions.items() if label.endswith(routine))
        assert len(re.findall(r"vfn?m(add|sub)\d+pd.*%ymm", code)) > 15, routine
    assert "zmm" not in "".join(functions.values())


def test_only_cythons_glue_is_spared_the_optimiser(tmp_path):
    source = render.write(tmp_path, "law", catalogue.BUILT_IN["maxwell"])
    subprocess.run([sys.executable, "-m", "cython", source], check=True)
    glue.lighten(source.with_suffix(".c"))
    text = source.with_suffix(".c").read_text()
    assert "static SO_GLUE PyObject *__pyx_pw_" in text
    assert re.search(r"static inline CYTHON_UNUSED .*__Pyx_", text)
    assert re.search(r"static CYTHON_INLINE void __pyx_f_\w+quality_body", text)
    assert not re.search(r"SO_GLUE .*__pyx_f_", text)


def test_writing_a_kernel_touches_no_file_of_another_in_its_folder(tmp_path):
    # Installation compiles one kernel while it writes the next. The tumble's routines are long,
    # and so get other options than a law's.
    render.write(tmp_path, "law", catalogue.BUILT_IN["maxwell"])
    earlier = [*tmp_path.iterdir()]
    for path in earlier:
        os.utime(path, (0, 0))
    tumble = catalogue.System(pieces=("attitude", "core", "lag", "memory"), has_tide=False)
    assert "SO_FUSED_AND_LONG" in render.write(tmp_path, "tumble", tumble).read_text()
    render.write(tmp_path, "steppers", catalogue.Steppers())
    assert [path.stat().st_mtime for path in earlier] == [0, 0]


@pytest.mark.slow
def test_on_aarch64_the_hot_loops_fuse_in_neon(tmp_path):
    need("aarch64-linux-gnu-gcc")
    functions = assembly(["aarch64-linux-gnu-gcc"], render.write(tmp_path, "core", None))
    for name in ("neon_many_any", "neon_cross_figure", "neon_cross_general", "evaluate_portable"):
        assert len(re.findall(r"fmla\s+v\d+\.2d", within(functions, name))) > 20, name


@pytest.mark.slow
def test_clang_builds_the_same_equation_without_a_warning(tmp_path):
    need("clang")
    shutil.copytree(
        ROOT / "spinorbit", tmp_path / "spinorbit", ignore=shutil.ignore_patterns("*.so")
    )
    for folder in ("generator", "templates"):
        shutil.copytree(ROOT / folder, tmp_path / "spinorbit" / folder, dirs_exist_ok=True)
    code = """
import spinorbit as s
for triaxiality in (1e-4, 0.03):
    model = s.load_model("mercury").replace(triaxiality=triaxiality)
    for method in ("adaptive", "tabulated", "lanes"):
        print(*s.poincare_map(model, 0.3, [1.5, 1.75, 6.1], method=method)[1])
    theta = [i / 10 for i in range(40)]
    together = s.poincare_map(model, theta, 6.1, 300)[0]
    assert [s.poincare_map(model, x, 6.1, 300)[0] for x in theta] == list(together)
model = model.replace(inertia_fraction=0.5, coupling_time="10 yr")
together = s.state_map(model, {"theta": theta, "spin": 6.1}, 3)["spin"]
assert [s.state_map(model, {"theta": x, "spin": 6.1}, 3)["spin"] for x in theta] == list(together)
print(*together)
"""
    cache = tmp_path / "cache"
    environment = os.environ | {"CC": "clang", "SPINORBIT_CACHE_DIR": str(cache)}
    found, expected = python(code, cwd=tmp_path, env=environment), python(code)
    assert [*map(float, found.split())] == pytest.approx([*map(float, expected.split())], abs=1e-13)
    logs = [path.read_text() for path in cache.rglob("build.log")]
    assert len(logs) == 4
    assert all("$ clang" in log and "warning:" not in log for log in logs)
