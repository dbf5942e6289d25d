"""Run time against the number of populations, and the memory that a large claims file takes."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from ruamel.yaml import YAML
from timing import alternating, command

import tenbin

CLAIMS = """\
settings: {outcome: ly, price_year: 2024}
tables: {fees: {revisions: {2023: 0, 2024: 0.01}}}
evidence:
  claims: {type: claims, data: claims.csv, id: patient, by: state, points: points, period: month,
           exposure: 1 month, year: year, outliers: {rule: cap, quantile: 0.99}}
model: {type: tree, ly: 1, cost: claims.s0}
"""


def commands(folder: Path) -> None:
    rng = np.random.default_rng(1)
    with (folder / "claims.csv").open("w") as file:
        file.write("patient,month,year,state,points\n")
        for row in range(1_000_000):
            patient, month = divmod(row, 24)
            points = int(rng.lognormal(8, 1))
            file.write(f"P{patient:07},{month},{2022 + month // 12},s{patient % 4},{points}\n")
    (folder / "claims.yaml").write_text(CLAIMS)
    took, peak = command("run", folder / "claims.yaml")
    print(f"A million rows of claims, report included: {took:.0f} s, peak {peak:,.0f} MB")


def measure(folder: Path) -> None:
    path = tenbin.new("chuikyo", folder / "chuikyo")
    model = YAML(typ="safe").load(path)

    def run(count: int) -> None:
        own = model["populations"]["positive"] | {"share": 1 / count}
        split = model | {"populations": {f"p{i}": own for i in range(count)}}
        tenbin.load(split, folder=path.parent).run(progress=False)

    one, eight = alternating(lambda: run(1), lambda: run(8))
    print(f"Eight populations in place of one: {eight / one:.1f} times the time")
