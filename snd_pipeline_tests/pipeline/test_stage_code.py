"""A table is made anew when code changes only if its stage names that code."""

import ast
from functools import cache
from pathlib import Path

import pytest

import snd_pipeline
from snd_pipeline.pipeline.steps import STEPS

PACKAGE = Path(snd_pipeline.__file__).parent
DECIDE_NO_RESULT = (
    "lake/",
    "settings/",
    "pipeline/step.py",
    "compilation.py",
    "errors.py",
    "threads.py",
    "versions.py",
)


def file_of(module):
    path = PACKAGE.parent / module.replace(".", "/")
    return next((x for x in (path / "__init__.py", path.with_suffix(".py")) if x.exists()), None)


@cache
def definitions(module):
    """Return by top-level name the (module, name) pairs that it refers to."""
    uses, modules = {}, {}
    tree = ast.parse(file_of(module).read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("snd_pipeline"):
            for alias in node.names:
                if file_of(inner := f"{node.module}.{alias.name}"):
                    modules[alias.asname or alias.name] = inner
                uses[alias.asname or alias.name] = {(node.module, alias.name)}
    defined = set()
    for node in tree.body:
        names = [x for x in ast.walk(node) if isinstance(x, ast.Name)]
        used = {(module, x.id) for x in names} | {
            (modules[x.value.id], x.attr)
            for x in ast.walk(node)
            if isinstance(x, ast.Attribute) and getattr(x.value, "id", None) in modules
        }
        stored = [x.id for x in names if isinstance(x.ctx, ast.Store)]
        for name in [node.name] if hasattr(node, "name") else stored:
            uses[name] = used
            defined.add(name)
    return uses, defined


def files_reached(functions):
    seen, files = set(), set()
    waiting = {(function.__module__, function.__name__) for function in functions}
    while waiting:
        seen.add(item := waiting.pop())
        file = file_of(item[0]).relative_to(PACKAGE).as_posix()
        if not file.startswith(DECIDE_NO_RESULT):
            uses, defined = definitions(item[0])
            waiting |= uses.get(item[1], set()) - seen
            if item[1] in defined:
                files.add(file)
    return files


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.name)
def test_a_stage_names_all_the_code_that_its_steps_reach(step):
    reached = files_reached([step.function, *step.defaults.values(), *step.narrowings.values()])
    assert reached
    assert sorted(file for file in reached if not file.startswith(step.code)) == []
