"""A life table's annual probabilities of death, from whichever column and scale it has."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning, input_error
from tenbin.messages import Message
from tenbin.tables.scales import Scale, is_spelled_out, without_scale
from tenbin.tables.table import DataTable

_RATE = re.compile(
    r"(?i)central (death|mortality)|hazard|person[ -]years?|(?<![a-z])n?m\(?x\b|中央死亡率|人年"
)
_OF_POPULATION = re.compile(r"(?i)人口|population")
_PROBABILITY = re.compile(r"(?i)probabilit|(?<![a-z])n?q\(?x\b|死亡確率")
# No population's mortality is this many times the usual at most ages.
_IMPLAUSIBLE_RATIO = 40
_LX_MAY_BE_PERSON_YEARS = Message(
    "'Lx' is read as the survivors at each birthday, lx. If it is the years lived at each age, "
    "mortality is that of half a year later: give qx or lx."
)


def death_probabilities(table: DataTable, rows: list[int], ages: Array) -> Array:
    """The annual probability of death in each of these rows, which are at these ages.

    It comes from the first that the table has of qx, mx and lx. From lx alone, the last age has
    none.
    """
    bare = replace(table, columns=tuple(map(without_scale, table.columns)))
    with np.errstate(all="ignore"):
        for name in ("qx", "mx"):
            column = table.find(name)
            if column is None:
                column = bare.find(name)
            if column is not None:
                return _from_qx_or_mx(bare, table, column, name, rows, ages)
        if (column := bare.find("lx")) is not None and len(rows) > 1:
            return _from_survivors(bare, table, column, rows, ages)
    raise input_error(
        table.place(),
        Message("the life table has no column of mortality"),
        Message("Add qx (annual probability of death), mx (death rate) or lx (survivors)."),
    )


def _from_qx_or_mx(
    bare: DataTable, table: DataTable, column: int, name: str, rows: list[int], ages: Array
) -> Array:
    """From probabilities, or from rates per person-year by qx = 1 − exp(−mx).

    `bare` is the table without the scales in its headings, and `name` is 'qx' or 'mx'.
    """
    written = table.numbers(column)[rows]
    base = _base_of(table, column, written, ages)
    values = written / base
    _settle_others(bare, table, column)
    is_rate = _is_rate(bare, table, column, name, base)
    qx = -np.expm1(-values) if is_rate else values
    _warn_if_survivors_disagree(bare, rows, table.columns[column], qx)
    _warn_of_age_pattern(table, table.columns[column], qx, ages)
    return qx


def _from_survivors(
    bare: DataTable, table: DataTable, column: int, rows: list[int], ages: Array
) -> Array:
    """By qx = 1 − l(x+1) / lx. The last age has a probability only if the table gives ex."""
    alive = table.numbers(column)[rows]
    if bare.columns[column] == "Lx" and (ages[0] > 0 or np.log10(alive[0]) % 1):
        table.warn(ModelWarning("life_table_columns", _LX_MAY_BE_PERSON_YEARS, table.place()))
    for scale in table.scales:  # Survivors may be counted in any unit.
        table.settle(scale)
    qx: Array = np.where(alive[:-1] == 0, 1.0, 1 - alive[1:] / alive[:-1])
    _warn_of_age_pattern(table, table.columns[column], qx, ages[:-1])
    if (expectancy_column := table.find("ex")) is None:
        return qx
    # The last age is an open interval, whose hazard is one over its life expectancy.
    return np.append(qx, -np.expm1(-1 / table.numbers(expectancy_column)[rows[-1]]))


def _warn_if_survivors_disagree(table: DataTable, rows: list[int], name: str, qx: Array) -> None:
    """Warn where the survivors beside the column that is read imply another mortality."""
    if "lx" not in table.columns:
        return
    alive = table.numbers_or_missing(table.columns.index("lx"))[rows]
    ratios = qx[:-1] / (1 - alive[1:] / alive[:-1])
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) >= 10 and not 0.8 < (ratio := float(np.median(ratios))) < 1.25:
        text = Message(
            "Mortality in '{name}', which is used, is about {ratio:.2g} times what the survivors "
            "in 'lx' imply for a year. Mend or remove one of the two columns.",
            name=name,
            ratio=ratio,
        )
        table.warn(ModelWarning("life_table_columns", text, table.place()))


def _warn_of_age_pattern(table: DataTable, name: str, qx: Array, ages: Array) -> None:
    """Warn where mortality changes with age as no population's does."""
    if len(qx) < 10:
        return
    if _is_cumulative(qx, ages):
        text = Message(
            "'{name}' seems to be cumulative: the share who have died since the first age. It is "
            "read as the mortality of each single year. Give that, or the survivors as 'lx'.",
            name=name,
        )
        table.warn(ModelWarning("life_table_cumulative", text, table.place()))
    elif ages[0] in (0, 1) and _belongs_to_other_ages(qx, ages):
        text = Message(
            "The ages run from {first_age:g}, but the mortality in '{name}' is that of other "
            "ages. If "
            "the column 'age' holds row numbers, put the real ages there.",
            first_age=ages[0],
            name=name,
        )
        table.warn(ModelWarning("row_numbers", text, table.place()))


def _is_cumulative(qx: Array, ages: Array) -> bool:
    """Whether the values are a running total of deaths rather than each year's mortality.

    A running total never falls, and starts with steps about as large as its first value. Yearly
    mortality rises by about a tenth a year in adults, and falls after infancy.
    """
    if qx[0] == 0:
        qx = qx[1:]
        ages = ages[:-1]
    steps = np.diff(qx)
    if (steps < 0).any() or not (steps[:4] > 0).all() or ratio_to_usual_mortality(qx, ages) < 2:
        return False
    # A straight line is an assumed table: deaths are never the same at every age.
    if np.allclose(steps[:-1], steps[0], rtol=0.01, atol=0):
        return False
    is_from_birth = ages[0] == 0 and steps[0] > 1.5 * steps[5]
    return bool(is_from_birth or qx[4] > 3.5 * qx[0])


def _belongs_to_other_ages(qx: Array, ages: Array) -> bool:
    """Whether infants' mortality stands at the age of 1, or that of the very old before 70."""
    has_infants = ages[0] == 1 and qx[0] > 3.5 * qx[1] > 0 and qx[-2] > qx[1]
    return bool(has_infants or (ages[-1] < 70 and qx[-2] > max(0.2, 5 * qx[0])))


def ratio_to_usual_mortality(values: Array, ages: Array) -> float:
    """How many times the usual annual mortality the values are, as the median over their ages.

    The usual is a rough Gompertz-Makeham curve, which is assumed, and only serves to tell one power
    of ten from another.
    """
    usual = np.minimum(0.0004 + 0.00003 * np.exp(0.092 * ages), 1)
    return float(np.median(values / usual))


def _explains_level(scale: Scale, ratio: float, is_only_scale: bool) -> bool:
    """Whether a scale accounts for numbers that are `ratio` times the usual mortality.

    One in a title or note needs more support than one in the column's own heading.
    """
    if not scale.per:
        return False
    if not is_only_scale and not 0.2 < ratio / scale.per < 5:
        return False
    if scale.column is not None:
        return bool(ratio > np.sqrt(scale.per) / 4)
    is_high = ratio > _IMPLAUSIBLE_RATIO / 2 and ratio > np.sqrt(scale.per)
    return bool(is_high and ratio / scale.per < _IMPLAUSIBLE_RATIO)


def _base_of(table: DataTable, column: int, values: Array, ages: Array) -> float:
    """A stated base, such as 1,000, if the numbers are clearly on that scale, and otherwise 1.

    A title's 'per 100,000' may be only the number of births with which the survivors start.
    """
    name = table.columns[column]
    ratio = ratio_to_usual_mortality(values, ages)
    cells = list(table.cells[column])
    stated = [
        scale for scale in table.scales_of(column) if scale.per and not is_spelled_out(scale, cells)
    ]
    fitting = [scale for scale in stated if _explains_level(scale, ratio, len(stated) == 1)]
    if len({scale.per for scale in fitting}) == 1:
        scale = fitting[0]
        for applied in fitting:
            table.settle(applied)
        if scale.column is None:
            text = Message(
                "The table says '{unit}', so '{column}' is divided by {per:,.0f}. Put the "
                "unit in that column's heading to confirm it.",
                unit=scale.words,
                column=name,
                per=scale.per,
            )
            table.warn(ModelWarning("scale_applied", text, table.place()))
        return scale.per or 1.0
    if ratio > _IMPLAUSIBLE_RATIO and (len(ages) >= 10 or values.max() > 1):
        text = Message(
            "Mortality in '{name}' is far above any population's. If it is in percent or per "
            "1,000, say so in the heading, as in '{name} (per 1000)'.",
            name=name,
        )
        table.warn(ModelWarning("life_table_level", text, table.place()))
    return 1.0


def _settle_others(bare: DataTable, table: DataTable, column: int) -> None:
    """Take back the warnings of scales in columns that are not read, such as the survivors'."""
    has_survivors = any(name.lower() == "lx" for name in bare.columns) or "生存数" in bare.columns
    for scale in table.scales:
        is_radix = scale.column is None and has_survivors and scale.per in (1e5, None)
        if is_radix or scale.column not in (None, column):
            table.settle(scale)


def _is_rate(bare: DataTable, table: DataTable, column: int, name: str, base: float) -> bool:
    """Whether the column holds rates. Warns if the words around it say otherwise."""
    words = f"{table.heading_of(column)} {table.title} {table.notes}"
    if bare.columns[column] == "死亡率":
        # That is qx in a life table, but a rate in vital statistics, which are per population.
        return base > 1 and bool(_RATE.search(words) or _OF_POPULATION.search(words))
    around = words.replace(bare.columns[column], "", 1)
    says_rate = bool(_RATE.search(around))
    says_probability = bool(_PROBABILITY.search(around))
    is_alone = sum(bool(re.fullmatch("(?i)n?[qml]x", other)) for other in bare.columns) == 1
    if is_alone and says_rate != says_probability and says_rate != (name == "mx"):
        other = "mx" if says_rate else "qx"
        text = Message(
            "The column is headed {name}, but the words around the table describe {described}. qx "
            "is "
            "read as the probability of dying within a year, and mx as deaths per person-year. "
            "Check the heading.",
            name=name,
            described=other,
        )
        table.warn(ModelWarning("rate_or_probability", text, table.place()))
    return name == "mx"
