import ast
import doctest
import graphlib
import importlib

import pytest
from support import ROOT

import halfwidth
from halfwidth.estimators.registry import ESTIMATORS
from halfwidth.rules.registry import RULES

# Each part may import those before it, and the modules at the top that are not listed.
LAYERS = [
    "processes",
    "estimators",
    "stopping",
    "rules",
    "analysis",
    "catalog",
    "workers",
    "studies",
    "reporting",
    "pipeline",
    "cli",
]
KNOW_NO_OTHER_PART = ["processes", "estimators", "readers"]
TREES = {
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in (ROOT / "src/halfwidth").rglob("*.py")
    if path.stem != "__init__"
}


def imports(tree):
    """Also those inside functions and for type checkers."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)} & set(TREES)


def test_imports_follow_the_flow_of_data():
    for module, tree in TREES.items():
        part = module.split(".")[1]
        used = {name.split(".")[1] for name in imports(tree)} & {*LAYERS, "readers"} - {part}
        if part in LAYERS and part not in KNOW_NO_OTHER_PART:
            assert used <= {*LAYERS[: LAYERS.index(part)], *(["readers"] if part == "cli" else [])}, module
        elif part != "__main__":
            assert not used, module


def test_no_imports_form_a_circle():
    order = graphlib.TopologicalSorter({module: set(imports(tree)) for module, tree in TREES.items()}).static_order()
    assert set(order) == set(TREES)


def test_no_module_uses_a_private_name_of_another():
    of_libraries = {"_replace", "_asdict", "_fields", "_exit", "_cache", "_load_overload"}
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.target.id for node in nodes if isinstance(node, ast.AnnAssign) and hasattr(node.target, "id")}
        own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        used |= {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
        private = {name for name in used if name.startswith("_") and not name.endswith("__")}
        assert private <= own | of_libraries, module


def test_no_module_tests_a_methods_name():
    """The report's chapters pick the rows that a paper is about, and format 1 had its own meaning for one name."""
    for module, tree in TREES.items():
        if not module.startswith(("halfwidth.reporting.chapters", "halfwidth.pipeline.format1")):
            compared = [part for node in ast.walk(tree) if isinstance(node, ast.Compare) for part in ast.walk(node)]
            texts = {part.value for part in compared if isinstance(part, ast.Constant)}
            assert not texts & {*ESTIMATORS, *RULES} - {"auto"}, module  # which is also a choice of warm-up


def test_the_public_names():
    released = ["Block", "Gsmp", "Interval", "Law", "Monitor", "Process", "critical_value", "interval", "run_until"]
    methods = ["Estimate", "Estimator", "Rule", "Target", "load", "sample", "snakefile"]
    names = sorted([*released, *methods, "compare", "intervals", "pool", "quantile", "run_replications"])
    assert [getattr(halfwidth, name).__name__ for name in halfwidth.__all__] == names


@pytest.mark.parametrize("name", halfwidth.__all__)
def test_a_public_docstring_has_an_example_that_works(name):
    item = getattr(halfwidth, name)
    example = doctest.DocTestParser().get_doctest(
        item.__doc__, dict(vars(importlib.import_module(item.__module__))), name, None, 0
    )
    example.globs["__name__"] = "example"
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0
