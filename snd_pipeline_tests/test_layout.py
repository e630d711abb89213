"""Rules of the code's layout that import-linter cannot state."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "snd_pipeline"


def test_a_public_name_has_one_meaning():
    homes = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and not node.name.startswith("_"):
                is_entry_point = path.parent.name in ("commands", "defs") and node.name == path.stem
                if not is_entry_point:
                    homes[node.name].append(path.relative_to(PACKAGE).as_posix())
    assert {name: paths for name, paths in homes.items() if paths[1:]} == {}


def test_benchmarks_do_not_import_from_tests():
    texts = {path.name: path.read_text("utf-8") for path in (ROOT / "benchmarks").glob("*.py")}
    assert texts
    assert [name for name, text in texts.items() if "snd_pipeline_tests" in text] == []
