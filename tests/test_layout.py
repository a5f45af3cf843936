import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.builders import ROOT, run

LAYERS = [
    "score",
    "text",
    "audio",
    "corpora",
    "tokenizers",
    "features",
    "nn",
    "systems",
    "training",
    "synthesis",
    "editing",
    "maskgct",
    "open_voices",
    "evaluation",
    "recipe",
    "benchmarks",
    "cli",
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_only_from_those_before_it(layer):
    later = tuple(f"svstk.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    files = list((ROOT / "svstk" / layer).rglob("*.py"))
    assert files and not [(path.name, name) for path in files for name in imports_of(path) if name.startswith(later)]


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = project["dependencies"] + [
        name for extra in project["optional-dependencies"].values() for name in extra
    ]
    declared = {re.split(r"[^\w-]", name)[0].lower().replace("-", "_") for name in requirements}
    modules = {name.split(".")[0] for path in (ROOT / "svstk").rglob("*.py") for name in imports_of(path)}
    providers = packages_distributions() | {"parselmouth": ["praat-parselmouth"]}  # its wheel lists no top-level names
    for module in modules - sys.stdlib_module_names - {"svstk"}:
        assert declared & {name.lower().replace("-", "_") for name in providers.get(module, [module])}, module


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("svstk.cli.main", "numpy"), ("svstk.inference.singer", "torch"), ("svstk.systems.comelsinger.generator", "peft")],
)
def test_heavy_imports_wait_until_they_are_needed(module, heavy):
    assert run(sys.executable, "-c", f"import sys, {module}; print('{heavy}' in sys.modules)").stdout == "False\n"
