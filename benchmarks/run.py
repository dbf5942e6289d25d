"""Measure tenbin beside its peers, on one core, in one run. `docs/en/speed.md` gives the method."""

from __future__ import annotations

import argparse
import logging
import platform
import shutil
import statistics
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import chuikyo
import kernels
import numpy as np
import peer
import simulation
import survival
import switching
import tables
import transmission
import workbook
from threadpoolctl import threadpool_limits
from timing import alternating, command

import tenbin

AGES = np.arange(25, 100)
_parser = argparse.ArgumentParser(description=__doc__)
_parser.add_argument(
    "mortality", nargs="?", help="A CSV file (age, rate). Default: an assumed curve."
)
_parser.add_argument("--only", nargs="+", help="Some of the parts, such as cohort simulation.")
ASKED = _parser.parse_args()
MORTALITY = (
    np.loadtxt(ASKED.mortality, delimiter=",", skiprows=1)[:, 1]
    if ASKED.mortality
    else 0.0006 * np.exp(0.082 * (AGES - 25))
)


def write_model(folder: Path) -> Path:
    rows = (f"{age},{rate!r}" for age, rate in zip(AGES, MORTALITY.tolist(), strict=True))
    (folder / "mortality.csv").write_text("\n".join(["age,mortality_rate", *rows]))
    return Path(shutil.copy(Path(__file__).with_name("sick-sicker.yaml"), folder))


def beside_peer(model: tenbin.Model) -> None:
    theirs = peer.build(MORTALITY)
    ours = model.psa(50)
    drawn = ours.parameters.drop(columns=["population", "draw"])
    found = peer.evaluate(theirs, drawn)
    for strategy, rows in ours.outcomes.groupby("strategy", observed=True):
        expected = found.loc[strategy][["cost", "qaly"]]
        np.testing.assert_allclose(rows[["cost", "qaly"]], expected, rtol=1e-9)
    print("Both give the same costs and QALYs for the same draws, to 1e-9.")
    generator, by_hand = np.random.default_rng(1), kernels.cohort(drawn.to_numpy().T, MORTALITY)
    np.testing.assert_allclose(by_hand.T.reshape(-1, 2), ours.outcomes[["cost", "qaly"]], rtol=1e-9)
    times = alternating(
        lambda: model.psa(200_000).table,
        lambda: peer.psa(theirs, 1_000),
        lambda: kernels.cohort(
            generator.gamma(1e4, drawn.to_numpy()[:1].T / 1e4, (15, 200_000)), MORTALITY
        ),
    )
    own, other, kernel = np.array([200_000, 1_000, 200_000]) / times
    print(
        f"PSA draws per second: tenbin {own:,.0f}, heormodel {other:,.0f}: {own / other:.0f} "
        "times; "
        f"by hand {kernel:,.0f}: {own / kernel:.0%}"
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
        for name, work in parts(path).items():
            if not ASKED.only or name in ASKED.only:
                work()


def parts(path: Path) -> dict[str, Callable[[], object]]:
    """Commands come first, since a child's peak memory starts from this process's."""
    folder = path.parent
    others = survival, chuikyo, workbook, transmission
    return {
        "commands": lambda: (
            commands(path),
            simulation.commands(path),
            *(o.commands(folder) for o in others),
        ),
        "cohort": lambda: beside_peer(tenbin.load(path)),
        "scaling": lambda: (scaling(tenbin.load(path)), chuikyo.measure(folder)),
        "simulation": lambda: simulation.measure(path, MORTALITY),
        "workers": lambda: simulation.workers(path),
        "survival": survival.measure,
        "transmission": transmission.measure,
        "switching": switching.measure,
        "tables": tables.measure,
    }


if __name__ == "__main__":
    main()
