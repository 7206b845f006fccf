"""The layout's rules that import-linter's layers do not cover."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import product

import grimp
import pytest
from helpers import ROOT

SOURCES = {path: ast.parse(path.read_text("utf-8")) for path in (ROOT / "bayesalt").rglob("*.py")}
NAMED_TUPLE = {"_replace", "_asdict", "_fields"}


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("bayesalt", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    imports["bayesalt.fits.result"] -= {"bayesalt.output.storage", "bayesalt.output.report.writing"}
    assert "bayesalt.fits.estimate" in imports["bayesalt.fits.result"]
    TopologicalSorter(imports).prepare()  # It raises CycleError, and names the circle.
    assert not any("bayesalt" in used for name, used in imports.items() if ".cli" not in name)


def is_private(name):
    return bool(re.fullmatch(r"_[^_].*[^_]|_[^_]", name)) and name not in NAMED_TUPLE


def members(node):
    """The private names that a class defines."""
    found = {one.name for one in node.body if isinstance(one, ast.FunctionDef)}
    for statement in node.body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            found |= {one.id for one in ast.walk(statement) if isinstance(one, ast.Name)}
    stored = (one for one in ast.walk(node) if isinstance(getattr(one, "ctx", None), ast.Store))
    found |= {one.attr for one in stored if isinstance(one, ast.Attribute)}
    return set(filter(is_private, found))


def trespasses(sources):
    """Private names that are imported, read or overridden outside the folder that defines them."""
    classes, own, found = defaultdict(list), defaultdict(set), []
    for path, tree in sources.items():
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
            classes[node.name].append((path.parent, node))
            own[path.parent] |= members(node)

    def ancestors(node):
        for base in (ast.unparse(base).split("[")[0] for base in node.bases):
            for folder, parent in classes[base]:
                yield from [(folder, parent), *ancestors(parent)]

    for path, tree in sources.items():
        for node in ast.walk(tree):
            names = []
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayesalt"):
                names = [alias.name for alias in node.names if is_private(alias.name)]
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                names = {node.attr} - own[path.parent]
            elif isinstance(node, ast.ClassDef):
                foreign = [parent for folder, parent in ancestors(node) if folder != path.parent]
                used = {one.attr for one in ast.walk(node) if isinstance(one, ast.Attribute)}
                names = [n for one in foreign for n in members(one) & (members(node) | used)]
            found += [f"{path.name}:{node.lineno} {name}" for name in names]
    return found


def test_a_private_name_stays_in_its_folder():
    assert trespasses(SOURCES) == []


@pytest.mark.parametrize(
    "code",
    [
        "from bayesalt.fits.wald import _STEP",
        "def f(fit): return fit._estimate",
        "class Mine(Result):\n    def _page(self): ...",
    ],
)
def test_a_trespass_would_be_seen(code):
    assert len(trespasses(SOURCES | {ROOT / "bayesalt/plots/new.py": ast.parse(code)})) == 1


def test_what_follows_the_model_names_no_model():
    models = r"ConstantStress|StepStress|Proschan|\bWu\b|Gumbel|\bCustom\b|RateFit|\bordered\b"
    for folder, path in product(
        ("core", "fits", "checks", "assessment", "plots", "output"), SOURCES
    ):
        if path.parent.name == folder:
            source = re.sub(
                r'""".*?"""', "", path.read_text("utf-8"), flags=re.S
            )  # Docstrings may.
            assert not re.findall(models, source), path


def calls_of(*names):
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in names:
                yield f"{path.name}:{node.lineno}", node


def test_every_fit_error_and_every_note_has_a_code():
    errors = dict(calls_of("FitError", "NoPriorDraws"))
    assert len(errors) > 50
    assert [at for at, call in errors.items() if "code" not in {k.arg for k in call.keywords}] == []
    notes = [at for at, call in calls_of("Note") if len(call.args) < 2]
    assert [at for at in notes if not at.startswith("errors.py")] == []


def test_no_code_takes_the_text_of_an_error_apart():
    for path in SOURCES:
        assert not re.findall(r"str\(error\)\.(?:partition|startswith)", path.read_text("utf-8")), (
            path
        )
