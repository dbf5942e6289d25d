"""Freeze the examples, their results and the public names: python scripts/freeze.py NEW_FOLDER.

Use it for a new format, beside the old ones under tests/compatibility, which never change.
"""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import tenbin
from tenbin.workers.checkpoint import Checkpoint

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))
from compatibility.surface import surface  # noqa: E402

SAMPLE = "p,cost_a,cost_b,qaly_a,qaly_b\n" + "".join(
    f"{i},0,{90 + i},0,{i / 4}\n" for i in range(9)
)


def shortened(value: object) -> object:
    """The first rows of each table stand for it."""
    if isinstance(value, dict):
        return {key: shortened(own) for key, own in value.items()}
    return [shortened(own) for own in value[:4]] if isinstance(value, list) else value


def main(folder: Path) -> None:
    folder.mkdir()
    lines, results = (TESTS / "compatibility/commands.txt").read_text().splitlines(), {}
    for name in (
        name for name in tenbin.list_examples() if any(f" {name}/" in own for own in lines)
    ):
        tenbin.new(name, folder / name)
    (folder / "sample.csv").write_text(SAMPLE)
    for line in lines:
        printed = subprocess.check_output(
            [sys.executable, "-m", "tenbin", *line.split(), "--json"], cwd=folder
        )
        results[line] = shortened(json.loads(printed))
    rows = (
        f"{json.dumps(line)}: {json.dumps(own, ensure_ascii=False)}"
        for line, own in results.items()
    )
    (folder / "results.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
    (folder / "public.json").write_text(json.dumps(surface(), indent=0) + "\n")
    tenbin.load(folder / "starter/model.yaml").export(folder / "starter.xlsx", draws=0)
    with patch.object(Checkpoint, "discard", Checkpoint.flush):
        model = tenbin.load(folder / "microsimulation/model.yaml")
        model.psa(2, patients=300, checkpoint=folder / "checkpoint.sqlite")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
