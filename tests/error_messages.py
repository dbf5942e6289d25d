"""Find in the source every piece of English that an input error can show."""

import ast
import re
from pathlib import Path

import tenbin

SOURCE = Path(tenbin.__file__).parent
_RAISING = re.compile(
    r"(^|\.)(_?refuse|_?require\w*|FormulaError|Problem|wrong|suggest|problems\.add|add_problem|_too_large)$|^add$"
)
_HOLDING = re.compile(
    r"(?i)(^|_)(message|remedy|remedies|otherwise|usage|needs|instead|quote|anew|needed)$"
)
# The argument that says what is checked, or what to do about it.
_CHECKING = re.compile(r"inspect\w*(\(\w+\))?\.(value|probability|remainder)$|^(Table)?Function$")


def template(node):
    """A string's text, with {} for each value put into it."""
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else None
    if isinstance(node, ast.JoinedStr):
        return "".join(own.value if isinstance(own, ast.Constant) else "{}" for own in node.values)
    return None


def strings_in(node):
    if (text := template(node)) is not None:
        yield text.strip()
        parts = [
            own.value for own in getattr(node, "values", ()) if isinstance(own, ast.FormattedValue)
        ]
    elif isinstance(node, ast.Dict):
        parts = node.values
    elif isinstance(node, ast.Call) and re.search(
        r"([Pp]lace|Text|locate)$", ast.unparse(node.func)
    ):
        parts = []
    else:
        parts = [own for own in ast.iter_child_nodes(node) if getattr(own, "arg", "") != "excel"]
    for part in parts:
        yield from strings_in(part)


def _roots(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            if _RAISING.search(name) or _CHECKING.search(name):
                yield from node.args[3:] if name.endswith("Function") else [node]
        elif isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = (
                own.id
                for target in targets
                for own in ast.walk(target)
                if isinstance(own, ast.Name)
            )
            if any(map(_HOLDING.search, names)):
                yield node.value


def trees():
    return {path: ast.parse(path.read_text("utf-8")) for path in sorted(SOURCE.rglob("*.py"))}


def templates():
    found = (
        text for tree in trees().values() for root in _roots(tree) for text in strings_in(root)
    )
    return [
        text for text in dict.fromkeys(found) if re.search(r"[A-Za-z]{2}", text) and " " in text
    ]
