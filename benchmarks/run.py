"""Measure tenbin beside its peers, on one core, in one run. `docs/speed.md` gives the method."""

from __future__ import annotations

import logging
import platform
import shutil
import statistics
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import chuikyo
import numpy as np
import peer
import survival
import switching
import transmission
import workbook
from threadpoolctl import threadpool_limits
from timing import alternating, command

import tenbin

AGES = np.arange(25, 100)
# The rates in a CSV file (age, rate) named on the command line, or else an assumed Gompertz curve.
MORTALITY = (
    np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)[:, 1]
    if sys.argv[1:]
    else 0.0006 * np.exp(0.082 * (AGES - 25))
)


def write_model(folder: Path) -> Path:
    rows = (f"{age},{rate!r}" for age, rate in zip(AGES, MORTALITY.tolist(), strict=True))
    (folder / "mortality.csv").write_text("\n".join(["age,mortality_rate", *rows]))
    return Path(shutil.copy(Path(__file__).with_name("sick-sicker.yaml"), folder))


def beside_peer(model: tenbin.Model) -> None:
    theirs = peer.build(MORTALITY)
    ours = model.psa(50)
    found = peer.evaluate(theirs, ours.parameters.drop(columns=["population", "draw"]))
    for strategy, rows in ours.outcomes.groupby("strategy", observed=True):
        expected = found.loc[strategy][["cost", "qaly"]]
        np.testing.assert_allclose(rows[["cost", "qaly"]], expected, rtol=1e-9)
    print("Both give the same costs and QALYs for the same draws, to 1e-9.")
    times = alternating(lambda: model.psa(200_000).table, lambda: peer.psa(theirs, 1_000))
    own, other = 200_000 / times[0], 1_000 / times[1]
    print(
        f"PSA draws per second: tenbin {own:,.0f}, heormodel {other:,.0f}: {own / other:.0f} times"
    )


def scaling(model: tenbin.Model) -> None:
    few, many = alternating(lambda: model.psa(50_000).table, lambda: model.psa(500_000).table)
    print(f"Ten times the draws (50,000 to 500,000): {many / few:.1f} times the time")
    finer = model.vary(set={"settings.cycle": "0.1 years"})
    short, long = alternating(lambda: model.psa(20_000).table, lambda: finer.psa(20_000).table)
    print(f"Ten times the cycles (75 to 750): {long / short:.1f} times the time")


def commands(path: Path) -> None:
    took, peak = command("run", path, "--draws", 1_000_000)
    print(f"tenbin run, 1,000,000 draws, report included: {took:.0f} s, peak memory {peak:,.0f} MB")
    print(f"tenbin --help: {statistics.median(command('--help')[0] for _ in range(9)):.2f} s")


def main() -> None:
    logging.getLogger("tenbin").addHandler(logging.NullHandler())
    packages = ", ".join(
        f"{n} {version(n)}" for n in ("tenbin", "heormodel", "lifelines", "numpy", "numba")
    )
    print(
        f"{platform.system()} {platform.machine()}, Python {platform.python_version()}, {packages}"
    )
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = write_model(Path(folder))
        # First, since a child's peak memory starts from this process's.
        commands(path)
        survival.commands(Path(folder))
        chuikyo.commands(Path(folder))
        workbook.commands(Path(folder))
        transmission.commands(Path(folder))
        model = tenbin.load(path)
        beside_peer(model)
        scaling(model)
        survival.measure()
        chuikyo.measure(Path(folder))
        transmission.measure()
        switching.measure()


if __name__ == "__main__":
    main()
