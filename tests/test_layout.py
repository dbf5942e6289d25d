"""The package has no import circle, and no two of its classes share a name without cause."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp

import tenbin

PACKAGE = Path(tenbin.__file__).parent
SHARED_CLASS_NAMES = {}
"""Each name that two classes may have, with the cause."""


def circle_in(imports):
    """Modules that each import the next, or None. `imports` has what each module imports."""
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def shared_class_names(sources):
    """The files of each class name that stands twice. A leading underscore makes no difference."""
    files = defaultdict(list)
    for file, source in sources.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ClassDef):
                files[node.name.lstrip("_")].append(file)
    return {name: places for name, places in files.items() if len(places) > 1}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("tenbin", exclude_type_checking_imports=False, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "tenbin.engines.transmission.engine" in imports["tenbin.engines.batch"]
    assert circle_in(imports) is None


def test_no_two_classes_share_a_name_without_cause():
    sources = {
        path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8")
        for path in PACKAGE.rglob("*.py")
    }
    shared = shared_class_names(sources)
    assert shared.keys() == SHARED_CLASS_NAMES.keys(), shared


def test_a_circle_and_a_shared_name_are_found():
    assert set(circle_in({"a": {"b"}, "b": {"c", "d"}, "c": {"a"}})) == {"a", "b", "c"}
    sources = {"a.py": "class Table: ...\nclass Row: ...", "b.py": "class _Table: ..."}
    assert shared_class_names(sources) == {"Table": ["a.py", "b.py"]}
