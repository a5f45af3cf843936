"""The rules of the package's layout, checked on its source."""

import ast
import re
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions

import pytest

from svstk.registry import BASE_SYSTEM, SYSTEMS, load, system_folder
from tests.builders import ROOT, run

# From the bottom up. Each imports only from those before it.
LAYERS = [
    *("errors", "registry", "common", "score", "text", "audio", "corpora", "codecs", "dataset", "expression", "nn"),
    *(
        "training",
        "inference",
        "transcription",
        "editing",
        "evaluation",
        "synthetic",
        "recipe",
        "experiments",
        "systems",
    ),
    *("benchmarks", "notebook", "page", "cli"),
]
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "svstk").rglob("*.py")}
LAYERED = [name for name in MODULES if name not in ("svstk.__init__", "svstk.__main__")]


@cache
def nodes_of(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text("utf-8"))))


@cache
def imports_of(module):
    """Inside functions too."""
    found = set()
    for node in nodes_of(module):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = ".".join(filter(None, [module.rsplit(".", node.level)[0] if node.level else "", node.module]))
            found |= {f"{source}.{a.name}" if f"{source}.{a.name}" in MODULES else source for a in node.names}
    return found


def internal_imports():
    return [(module, other) for module in LAYERED for other in imports_of(module) if other.startswith("svstk.")]


def test_a_package_imports_only_from_those_before_it():
    assert {module.split(".")[1] for module in LAYERED} == set(LAYERS)
    rank = {name: LAYERS.index(name.split(".")[1]) for pair in internal_imports() for name in pair}
    assert not [(module, other) for module, other in internal_imports() if rank[other] > rank[module]]


def test_a_system_imports_no_other_and_its_own_files_relatively():
    for module in (name for name in LAYERED if name.count(".") == 3 and name.startswith("svstk.systems.")):
        folder = module.rpartition(".")[0]
        assert all(other.startswith(f"{folder}.") for other in imports_of(module) if other.startswith("svstk.systems"))
        assert "svstk.systems" not in MODULES[module].read_text("utf-8"), module


def test_only_the_registry_imports_by_name():
    assert [name for name, path in MODULES.items() if "import_module" in path.read_text("utf-8")] == ["svstk.registry"]


def test_no_shared_module_names_a_system():
    exempt = ("svstk.registry", "svstk.systems.", "svstk.experiments.styles")
    for module in (name for name in LAYERED if not name.startswith(exempt)):
        texts = {node.value for node in nodes_of(module) if isinstance(node, ast.Constant)}
        assert not texts & SYSTEMS.keys(), module


def test_no_two_files_import_each_other():
    """But for the door to older formats: an upgrade reads the files beside its own through it again."""
    pairs = set(internal_imports()) - {("svstk.common.storage", "svstk.common.migrations")}
    assert not [(module, other) for module, other in pairs if (other, module) in pairs]


def test_every_forward_gives_its_shapes():
    forwards = [
        (module, ast.get_docstring(node) or "")
        for module in LAYERED
        for node in nodes_of(module)
        if isinstance(node, ast.FunctionDef) and node.name == "forward"
    ]
    assert len(forwards) > 60 and not [module for module, text in forwards if "[" not in text]


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_system_has_the_core_files(name):
    files = {path.name for path in system_folder(name).iterdir()}
    assert {"config.py", "objectives.py", "batches.py", "train.py", "inference.py", "generator.py"} <= files
    assert name == BASE_SYSTEM or {"network.py", "small.yaml", "paper.yaml"} <= files
    classes = {"sing": "Synthesizer", "edit": "LyricEditor"}
    assert all(hasattr(load(name, "inference"), classes[task]) for task in SYSTEMS[name].tasks)
    assert load(name, "config").Config() and load(name, "config").ModelInfo()


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [name for extra in project["optional-dependencies"].values() for name in extra]
    declared = {re.split(r"[^\w-]", name)[0].lower().replace("-", "_") for name in project["dependencies"] + extras}
    imported = {name.split(".")[0] for module in MODULES for name in imports_of(module)}
    providers = packages_distributions() | {"parselmouth": ["praat-parselmouth"]}  # its wheel lists no top-level names
    for module in imported - sys.stdlib_module_names - {"svstk"}:
        assert declared & {name.lower().replace("-", "_") for name in providers.get(module, [module])}, module


@pytest.mark.parametrize(
    ("program", "heavy"),
    [
        ("import svstk.cli.main", "numpy"),
        (
            "import svstk.inference.singer; from svstk.registry import *; "
            "[load(name, part) for name in SYSTEMS for part in ('config', 'inference')]",
            "torch",
        ),
        (
            "import svstk; svstk.Singer().sing(notes='C4', lyrics='la')",
            "torch scipy accelerate peft tensorboard diffusers transformers jinja2 onnx av joblib pooch watchfiles",
        ),
    ],
    ids=["help", "checking input", "singing"],
)
def test_heavy_imports_wait_until_they_are_needed(program, heavy):
    result = run(sys.executable, "-c", f"{program}; import sys; print(sys.modules.keys() & {heavy.split()})")
    assert result.stdout == "set()\n", result.stderr
