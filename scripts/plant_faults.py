"""Plant one-line faults at random in the arithmetic, and count how many the tests catch.

    python scripts/plant_faults.py [--count 100] [--seed 1] [--seconds 40] [--only TEXT]

It works on a copy. The first run traces which tests run which lines, which takes as long as the
tests do; later runs trace only the test files that changed. Each fault then meets the tests that
run its line, the quickest first, for `--seconds` of their usual time. Snapshots of earlier releases
and the tests marked slow take no part, so the figure is a lower bound.
"""

from __future__ import annotations

import argparse
import hashlib
import multiprocessing
import os
import pickle
import random
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest
from planting.faults import Fault, possible_faults
from planting.tracing import Tracer

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = Path("src/tenbin")
LEFT_OUT = ("compatibility", "test_docs.py", "test_messages.py")
LIBRARIES = ["numba", "pandas", "scipy.stats", "scipy.integrate", "matplotlib.figure", "hypothesis"]
OPTIONS = [
    "-q",
    "--assert=plain",
    "-p",
    "no:xdist",
    "-p",
    "no:cacheprovider",
    "-m",
    "not office and not browser",
]
Traces = dict[str, tuple[str, dict[str, tuple[float, set[str]]]]]
"""By test file: its hash, and each test's seconds and the places that it runs."""


def isolated(work: Callable, argument: object, seconds: float | None = None) -> object:
    """The work's result from a new process, or "hung" or "crashed"."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["__main__", *LIBRARIES])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_quietly, args=(work, argument, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(seconds) else "hung"
    except EOFError:
        return "crashed"
    finally:
        process.kill()
        process.join()


def _quietly(work: Callable, argument: object, sender: object) -> None:
    sys.path.insert(0, os.path.abspath("src"))
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    sender.send(work(argument))


def trace(files: list[str]) -> tuple[dict[str, tuple[float, set[str]]], set[str]]:
    """The tests that pass, each with its seconds and places, and those that fail."""
    tracer = Tracer(PACKAGE.resolve())
    pytest.main([*OPTIONS, *files], plugins=[tracer])
    passing = {test: (tracer.seconds[test], places) for test, places in tracer.places.items()}
    return passing, tracer.failed


def traced_tests(store: Path) -> dict[str, tuple[float, set[str]]]:
    known: Traces = pickle.loads(store.read_bytes()) if store.exists() else {}
    hashes = {
        path.as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(Path("tests").rglob("test_*.py"))
        if not set(path.parts) & set(LEFT_OUT)
    }
    stale = [file for file, digest in hashes.items() if known.get(file, ("",))[0] != digest]
    for first in range(0, len(stale), 8):
        print(f"Tracing test files: {first} of {len(stale)}", flush=True)
        found, failed = isolated(trace, stale[first : first + 8])
        for test in sorted(failed):
            print(f"Left out, since it fails without a fault: {test}", flush=True)
        for file in stale[first : first + 8]:
            tests = {test: ran for test, ran in found.items() if test.startswith(f"{file}::")}
            known[file] = hashes[file], tests
        store.parent.mkdir(exist_ok=True)
        store.write_bytes(pickle.dumps(known))
    return {test: ran for file in hashes for test, ran in known[file][1].items()}


class Related:
    """Finds the tests of a fault: those that run its line, then its function, then its folder."""

    def __init__(self, tests: dict[str, tuple[float, set[str]]]) -> None:
        self._seconds = {test: seconds for test, (seconds, _) in tests.items()}
        self._running: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for test, (_, places) in tests.items():
            for file, function, text in (place.split("\t", 2) for place in places):
                for key in ((file, function, text), (file, function), (os.path.dirname(file),)):
                    self._running[key].add(test)

    def tests(self, fault: Fault, budget: float) -> list[str]:
        """Compiled code leaves no trace, and so meets the tests of its folder."""
        keys = [
            (fault.file, fault.function, fault.before.strip()),
            (fault.file, fault.function),
            (os.path.dirname(fault.file),),
        ]
        found = next(filter(None, map(self._running.get, keys)), set())
        # One case of each test comes before a second case of any.
        cases, order = Counter[str](), {}
        for test in sorted(found, key=lambda test: (self._seconds[test], test)):
            cases[test.partition("[")[0]] += 1
            order[test] = (self._seconds[test] + 0.02) * cases[test.partition("[")[0]]
        chosen = []
        for test in sorted(order, key=order.get):
            if budget > 0:
                chosen.append(test)
                budget -= self._seconds[test]
        return chosen


class Judge:
    """A pytest plugin that runs the chosen tests in their order, and notes the first failure."""

    def __init__(self, tests: list[str]) -> None:
        self._order = {test: i for i, test in enumerate(tests)}
        self.verdict, self.test = "missed", None

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        chosen = [item for item in items if item.nodeid in self._order]
        items[:] = sorted(chosen, key=lambda item: self._order[item.nodeid])

    def pytest_exception_interact(self, node: pytest.Item, call: pytest.CallInfo) -> None:
        is_wrong = call.excinfo.errisinstance((AssertionError, pytest.fail.Exception))
        self.verdict, self.test = "wrong" if is_wrong else "crashed", node.nodeid


def judge(tests: list[str]) -> tuple[str, str | None]:
    """The verdict, and the test that failed."""
    plugin, files = Judge(tests), sorted({test.partition("::")[0] for test in tests})
    pytest.main([*OPTIONS, "-x", "--tb=no", *files], plugins=[plugin])
    return plugin.verdict, plugin.test


@contextmanager
def planted(fault: Fault) -> Iterator[None]:
    """Afterwards the file has its old date again, and its folder the old compiled code."""
    path = PACKAGE / fault.file
    with tempfile.TemporaryDirectory() as scratch:
        cache, kept = path.parent / "__pycache__", Path(scratch, "cache")
        shutil.copytree(cache, kept) if cache.exists() else kept.mkdir()
        original = shutil.copy2(path, scratch)
        lines = path.read_text("utf-8").split("\n")
        lines[fault.line - 1] = fault.after
        path.write_text("\n".join(lines), "utf-8")
        try:
            yield
        finally:
            shutil.copy2(original, path)
            shutil.rmtree(cache, ignore_errors=True)
            shutil.copytree(kept, cache)


def plant(options: argparse.Namespace) -> None:
    related = Related(traced_tests(options.traces))
    faults = [f for f in possible_faults(PACKAGE) if options.only in f"{f.file}:{f.line}"]
    chosen = random.Random(options.seed).sample(faults, min(options.count, len(faults)))
    verdicts, missed, catching = Counter[str](), Counter[str](), []
    for number, fault in enumerate(chosen, 1):
        tests = related.tests(fault, options.seconds)
        with planted(fault):
            found = isolated(judge, tests, 10 * options.seconds + 300) if tests else "missed"
        verdict, test = (found, None) if isinstance(found, str) else found
        catching += [test] if test else []
        verdicts[verdict] += 1
        missed[fault.area] += verdict == "missed"
        shown = fault if verdict == "missed" else f"{fault.file}:{fault.line}"
        print(f"{number:3} {verdict:8}{shown}", flush=True)
    if catching and (control := isolated(judge, catching)) != ("missed", None):
        sys.exit(f"A test that caught a fault fails without one too: {control}")
    for area, count in Counter(fault.area for fault in chosen).items():
        print(f"{area}: {count - missed[area]} of {count}")
    print(
        f"Caught {len(chosen) - verdicts['missed']} of {len(chosen)}, out of {len(faults):,} "
        f"possible: {verdicts['wrong']} by an assertion, {verdicts['crashed']} by an error and "
        f"{verdicts['hung']} by never ending."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--count", type=int, default=100, help="how many faults")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=40, help="of tests for each fault")
    parser.add_argument("--only", default="", help="part of a FILE:LINE under src/tenbin")
    parser.add_argument("--traces", type=Path, default=ROOT / ".faults_cache/traces.pickle")
    options = parser.parse_args()
    options.traces = options.traces.resolve()
    os.environ.setdefault("TENBIN_REFERENCE", str(ROOT.parent / "shared/reference"))
    for name in ("CI", "TENBIN_SLOW"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory() as copy:
        for folder in ("src", "tests"):
            shutil.copytree(ROOT / folder, Path(copy, folder))
        shutil.copy(ROOT / "pyproject.toml", copy)
        os.environ["PYTHONPATH"] = os.pathsep.join([f"{copy}/src", str(ROOT / "scripts")])
        os.chdir(copy)
        try:
            plant(options)
        finally:
            os.chdir(ROOT)


if __name__ == "__main__":
    main()
