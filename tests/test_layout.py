import ast
from pathlib import Path

import elastica_cli

FLOORS = [
    "errors",
    "limits",
    "regularisers",
    "settings",
    "model",
    "image",
    "compiled",
    "solvers",
    "filters",
    "files",
    "restore",
    "experiments",
    "batch",
    "commands",
    "api",
    "__main__",
    "__init__",
]
PACKAGE = Path(elastica_cli.__file__).parent


def test_no_folder_has_more_than_twenty_modules():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    crowded = [f.name for f in folders if len(set(f.glob("*.py")) - {f / "__init__.py"}) > 20]
    assert crowded == []


def test_every_module_and_class_says_what_it_is():
    silent = [
        f"{path.relative_to(PACKAGE)}: {getattr(node, 'name', '')}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Module | ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert silent == []


def test_neither_the_diagnosis_nor_a_stage_knows_the_settings():
    for folder in ("diagnose", "stages", "chunks"):
        for path in (PACKAGE / "restore" / folder).rglob("*.py"):
            source = path.read_text(encoding="utf-8")
            assert "elastica_cli.settings" not in source
            assert "elastica_cli.restore.plan" not in source


def test_imports_run_one_way():
    imports = [
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), node.module.split(".")[1])
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("elastica_cli.")
    ]
    assert ("solvers", "model") in imports
    assert [pair for pair in imports if FLOORS.index(pair[0]) < FLOORS.index(pair[1])] == []
