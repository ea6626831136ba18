import ast
import graphlib
import re
import shutil

from oracle import ROOT, python

import spinorbit

PACKAGE = ROOT / "spinorbit"


def imports(path, package=PACKAGE):
    """The parts of the package that a file imports from, even inside a function."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            parts = path.relative_to(package).parts[: -node.level]
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from ([*parts, *name.split(".")][0] for name in names)


def test_imports_point_up_the_table_of_the_manual():
    table = (ROOT / "docs/code.md").read_text(encoding="utf-8")
    order = re.findall(r"^\| `spinorbit/(\w+)", table, re.M)
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders <= set(order)
    for rank, part in enumerate(order):
        for path in [*PACKAGE.glob(f"{part}/**/*.py"), *PACKAGE.glob(f"{part}.py")]:
            assert not set(imports(path)) & set(order[rank + 1 :]), path


def test_the_generator_imports_up_its_rows_of_that_table():
    table = (ROOT / "docs/code.md").read_text(encoding="utf-8")
    order = re.findall(r"^\| `generator/(\w+)", table, re.M)
    assert {path.parent.name for path in ROOT.glob("generator/*/__init__.py")} == set(order)
    for rank, part in enumerate(order):
        for path in ROOT.glob(f"generator/{part}/**/*.py"):
            assert not set(imports(path, ROOT / "generator")) & set(order[rank + 1 :]), path


def test_no_analysis_asks_which_engine_it_has():
    engines = {"Equation", "System", "Flow", "SystemFlow", "PlanarRuns", "SystemRuns"}
    asking = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
                kinds = {getattr(each, "id", "") for each in ast.walk(node.args[1])}
                asking |= {path.relative_to(PACKAGE).as_posix()} if kinds & engines else set()
    assert asking == {"dynamics/engines.py"}


def test_a_wrapped_line_in_the_stub_loses_no_name(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "spinorbit", ignore=shutil.ignore_patterns("*.so"))
    stub = tmp_path / "spinorbit/__init__.pyi"
    stub.write_text(re.sub(r"import (.*)", r"import (\n    \1,\n)", stub.read_text()))
    code = "import spinorbit; print(spinorbit.__file__, *spinorbit.__all__)"
    assert python(code, cwd=tmp_path).split() == [str(stub.with_suffix(".py")), *spinorbit.__all__]


def test_no_relative_tolerance_hides_behind_the_absolute_default():
    """Without abs, approx passes any two numbers below 1e-12."""
    for path in (ROOT / "tests").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "approx":
                given = {keyword.arg for keyword in node.keywords}
                given |= {*["expected", "rel", "abs"][: len(node.args)]}
                assert "abs" in given or "rel" not in given, f"{path}:{node.lineno}"


def test_no_files_import_each_other_in_a_circle():
    """But for the one that the manual names: a result loads `present` when it is shown."""
    files = {path.relative_to(ROOT).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
    graph = {}
    for name, path in files.items():
        graph[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*name[: -node.level], *(node.module or "").split("."))
                base = tuple(filter(None, base))
                named = {base, (*base, "__init__"), *((*base, x.name) for x in node.names)}
                graph[name] |= named & files.keys() - {name, ("spinorbit", "__init__")}
    graph["spinorbit", "result"] = {x for x in graph["spinorbit", "result"] if "present" not in x}
    assert len([*graphlib.TopologicalSorter(graph).static_order()]) == len(files)
