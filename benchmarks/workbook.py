"""The export of a weekly 40-year partitioned model, beside its report."""

from __future__ import annotations

from pathlib import Path

from timing import command

import tenbin


def commands(folder: Path) -> None:
    path = tenbin.new("oncology", folder / "export")
    text, took = path.read_text(encoding="utf-8"), {}
    for years in (20, 80, 40):
        path.write_text(text.replace("horizon: 30", f"horizon: {years}"), encoding="utf-8")
        took[years], peak = command("export", path, "--draws", 0 if years != 40 else 1000)
    report, _ = command("run", path)
    print(
        f"Export of the oncology example over 40 years: {took[40]:.0f} s, peak {peak:,.0f} MB; "
        f"its report {report:.0f} s: {took[40] / report:.1f} times"
    )
    print(f"Four times the rows (20 to 80 years): {took[80] / took[20]:.1f} times the time")
