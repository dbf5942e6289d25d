"""Only `tenbin.model` reads a model's file. All other code asks a `Case` or a `ModelSource`."""

import ast
import re
from pathlib import Path

import pytest

import tenbin

PACKAGE = Path(tenbin.__file__).parent
RAW_MODULES = {f"tenbin.model.loading.{name}" for name in ("document", "validation", "yaml_reader")}
RAW_NAMES = {
    *("ModelFileSpec", "ValidatedFile", "LocatedMapping", "LocatedList"),
    *("model_fields_set", "model_extra", "__pydantic_extra__"),
}
RAW_READ = re.compile(
    r"(\.file\.(spec|document|file|place|number|pair|formula|problems)"
    r"|(case|cases\[\w+\]|source)\.file|source\.written)$"
)


def raw_reads(code):
    """The lines that import the file's own types, or reach the file through an attribute."""
    lines = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom):
            names = {alias.name for alias in node.names}
            modules = {node.module, *(f"{node.module}.{name}" for name in names)}
            if modules & RAW_MODULES or names & RAW_NAMES:
                lines.add(node.lineno)
        elif isinstance(node, ast.Attribute) and (
            node.attr in RAW_NAMES or RAW_READ.search(ast.unparse(node))
        ):
            lines.add(node.lineno)
    return sorted(lines)


def test_nothing_outside_the_model_package_reads_the_file():
    offences = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for path in sorted(PACKAGE.rglob("*.py"))
        if PACKAGE / "model" not in path.parents
        for line in raw_reads(path.read_text(encoding="utf-8"))
    ]
    assert offences == []


@pytest.mark.parametrize(
    "code",
    [
        "variant.live.file.spec.title",
        "file = base.case.file",
        "loaded.cases[0].file",
        "loaded.source.written",
        "budget.model_fields_set",
        "spec: schema.ModelFileSpec",
        "from tenbin.model.loading.document import follow",
        "from tenbin.model.loading import validation",
    ],
)
def test_each_way_to_the_file_is_noticed(code):
    assert raw_reads(code) == [1]


def test_the_file_of_a_table_or_a_place_is_another_matter():
    assert raw_reads("table.file, warning.place.file, case.file_name") == []
