import ast
from pathlib import Path

import elastica_cli

FLOORS = [
    "errors",
    "limits",
    "regularisers",
    "descriptions",
    "settings",
    "model",
    "compiled",
    "solvers",
    "restore",
    "experiments",
    "files",
    "batch",
    "commands",
    "keywords",
    "arrays",
    "api",
    "__main__",
    "__init__",
]
PACKAGE = Path(elastica_cli.__file__).parent


def test_imports_run_one_way():
    imports = [
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), node.module.split(".")[1])
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("elastica_cli.")
    ]
    assert ("solvers", "model") in imports
    assert [pair for pair in imports if FLOORS.index(pair[0]) < FLOORS.index(pair[1])] == []
