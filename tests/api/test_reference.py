"""Every public name is documented, its example runs, and docs/api/ says the same."""

import ast
import doctest
import inspect
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import tenbin

reference = SimpleNamespace(
    **runpy.run_path(Path(__file__).parents[2] / "scripts/api_reference.py")
)
OBJECTS = reference.public_objects()
MEMBERS = {
    member: f"{cls.__name__}.{name}"
    for cls in filter(inspect.isclass, OBJECTS.values())
    for name, member in reference.members(cls).items()
}
EVERYTHING = OBJECTS | {name: member for member, name in MEMBERS.items()}
FUNCTIONS = [name for name, value in EVERYTHING.items() if inspect.isfunction(value)]
CLASSES = [name for name, value in EVERYTHING.items() if inspect.isclass(value)]


def run_examples(docstring, name, names):
    test = doctest.DocTestParser().get_doctest(docstring, names, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(test, clear_globs=False)
    assert (failed, attempted > 0) == (0, True)
    return test.globs


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """What the package's docstring defines, in the folder that it fills."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("examples"))
        yield run_examples(tenbin.__doc__, "tenbin", {})


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_and_what_is_returned_are_documented(name):
    function = EVERYTHING[name]
    docstring = inspect.getdoc(function)
    parameters = [name for name in inspect.signature(function).parameters if name != "self"]
    assert list(reference.arguments(docstring)) == parameters
    assert reference.sections(docstring)["Returns"]


def test_every_attribute_is_documented():
    assert [name for member, name in MEMBERS.items() if not member.__doc__] == []


@pytest.mark.parametrize("name", FUNCTIONS + CLASSES)
def test_the_example_runs(name, names):
    run_examples(inspect.cleandoc(EVERYTHING[name].__doc__), name, names)


def test_the_reference_is_current():
    """If this fails, run scripts/api_reference.py."""
    written = {path.name: path.read_text("utf-8") for path in reference.FOLDER.iterdir()}
    assert written == reference.pages()
    assert [name for name in OBJECTS if f"## {name}\n" not in "".join(written.values())] == []


def test_type_checkers_see_the_public_names():
    [block] = [node for node in ast.parse(inspect.getsource(tenbin)).body if type(node) is ast.If]
    imported = {alias.name for statement in block.body for alias in statement.names}
    assert imported == set(tenbin.__all__) - {"__version__"}
