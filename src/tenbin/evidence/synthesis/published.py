"""Published estimates with their errors, and what a row or its headings say against them."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from scipy import special

from tenbin.arrays import Z_95, Array, Mask
from tenbin.errors import ModelWarning
from tenbin.evidence.synthesis.columns import column_of, doubt_spread, has_column
from tenbin.evidence.synthesis.effects import BINARY, MEASURES, RATIOS, on_analysis_scale
from tenbin.evidence.synthesis.logarithms import doubt_logarithms
from tenbin.messages import Message
from tenbin.tables.parse_numbers import rounding_of
from tenbin.tables.table import DataTable

_LEVEL = re.compile(
    r"(?i)(?<![0-9.])([89][0-9](?:\.[0-9]+)?) ?% ?(?:cr?i|c\.i|conf|cred|int|信[頼用])"
)
_LIMIT = {"lower": "lower|lcl|下限", "upper": "upper|ucl|上限"}
_LOGARITHM = re.compile(
    r"(?i)(?<![a-z])(?:log|ln)[ _(.-]*(?:hr|or|rr|hazard|odds|risk|ratio)|対数(?:ハ|オ|リ)"
)
_LOGARITHM_OF_ERROR = re.compile(r"(?i)\bse\b|sete|error|標準誤差")
_ARM_SUFFIXES = (
    *(("1", "2"), ("_e", "_c"), ("_t", "_c"), ("_treatment", "_comparator")),
    *(("_treatment", "_control"), ("_trt", "_ctrl")),
)
# An interval from Student's t, or a profile likelihood, departs this far from estimate ± z × se.
_SLACK = 0.15
_OF_RATIO = Message("the error of the ratio, not of its logarithm")
_VARIANCE = Message("the variance")
_HALF_WIDTH = Message("half of the interval's width")
_DEVIATION = Message("as large as a standard deviation")
_IN_PERCENT = Message(
    "A risk difference lies between -1 and 1, so these seem to be in percent. They are read as "
    "they stand. Divide them by 100, or write them as 5%."
)


@dataclass(frozen=True)
class _Intervals:
    """The rows' confidence intervals on the scale of analysis, NaN where a row has none.

    `rounding` is how far rounding may have moved a limit, and `quantile` is the normal quantile of
    the interval's level.
    """

    low: Array
    high: Array
    rounding: Array
    quantile: Array

    @property
    def errors(self) -> Array:
        """The standard errors that the intervals imply."""
        return (self.high - self.low) / (2 * self.quantile)

    def agree_with(self, errors: Array, rounding: Array | float, slack: float) -> Mask:
        """Where these errors are the implied ones, but for rounding and a share `slack` of them."""
        allowed = self.rounding / self.quantile + rounding + slack * self.errors
        return np.abs(errors - self.errors) <= allowed


def logged_names(measure: str) -> tuple[str, ...]:
    """The headings under which a ratio's logarithm is recognised."""
    forms = ("log_{}", "ln_{}", "log({})", "ln({})") if measure in RATIOS else ()
    return tuple(form.format(measure) for form in forms)


def has_estimates(table: DataTable, measure: str) -> bool:
    return has_column(table, "estimate", measure)


def read_published(table: DataTable, measure: str) -> tuple[Array, Array]:
    """Each row's estimate and standard error, of the logarithm for a ratio.

    A row's `se` comes before its interval, unless it is clearly another quantity.
    """
    column = column_of(table, "estimate", measure, *logged_names(measure))
    given = table.numbers(column)
    is_logged = not has_estimates(table, measure)
    limit_columns = [_limit_column(table, name) for name in _LIMIT]
    se_column = column_of(table, "se") if has_column(table, "se") else None
    se, lower, upper = (
        given * np.nan if i is None else table.numbers(i, may_lack=True)
        for i in (se_column, *limit_columns)
    )
    if is_logged and ((lower > given) | (given > upper)).any() and not (lower <= 0).any():
        # The limits are those of the ratio, though the estimate is its logarithm.
        given = np.exp(np.minimum(given, 700))
        is_logged = False
    is_ratio = measure in RATIOS and not is_logged
    table.require(
        (given > 0) | (not is_ratio),
        lambda row: Message("a ratio cannot be {estimate:g}", estimate=given[row]),
        Message("Give a ratio itself, not its logarithm."),
    )
    table.require(
        np.isnan(lower + upper) | ((lower <= given) & (given <= upper) & (lower < upper)),
        lambda row: Message(
            "the interval {lower:g} to {upper:g} leaves out its estimate {estimate:g}",
            lower=lower[row],
            upper=upper[row],
            estimate=given[row],
        ),
        Message("Mend the estimate or the limits."),
    )
    step = np.min([_roundings(table, i) for i in (column, *limit_columns) if i is not None], axis=0)
    with np.errstate(all="ignore"):
        values, low, high = np.log([given, lower, upper]) if is_ratio else (given, lower, upper)
        rounding = step * (1 / lower + 1 / upper) / 2 if is_ratio else step
        intervals = _Intervals(low, high, rounding, _quantiles(table, limit_columns))
        errors = np.where(np.isnan(se), intervals.errors, se)
        table.require(
            np.isfinite(errors) & (errors > 0),
            lambda _: Message("this estimate has no spread"),
            Message("Give 'se' above 0, or 'lower' and 'upper' of the 95% interval."),
        )
        if se_column is not None:
            ratios = given if is_ratio else np.ones(len(given))
            errors = _reconciled(
                table, values, errors, _roundings(table, se_column), ratios, intervals
            )
        is_even = np.abs(given - (lower + upper) / 2) <= 2 * step
        _doubt_centres(table, values, intervals, is_even & is_ratio)
        if measure not in RATIOS:
            _doubt_differences(table, measure, given, intervals)
    _doubt_measure(table, column, measure, is_ratio)
    if is_ratio and np.isnan(lower + upper).all():
        doubt_logarithms(table, measure, given, errors)
    _doubt_counts(table, measure, values, errors)
    if se_column is not None:
        doubt_spread(table, se_column, is_error=True)
    if measure == "RD" and np.nanmax(np.abs([given, lower, upper])) > 1.5:
        table.warn(ModelWarning("other_measure", _IN_PERCENT, table.place()))
    return values, errors


def _roundings(table: DataTable, column: int) -> Array:
    """How far rounding may have moved each number of a column.

    A spreadsheet drops the zeros of 0.40, so two decimals are assumed below 10.
    """
    steps = np.array([rounding_of(text) for text in table.texts(column)])
    return np.where(np.abs(table.numbers_or_missing(column)) < 10, np.minimum(steps, 0.005), steps)


def _limit_column(table: DataTable, name: str) -> int | None:
    """The column of a limit, also under a heading such as 'lower (90%)' or '95% CI upper'."""
    if has_column(table, name):
        return column_of(table, name)
    level = r"[\W_]*(?:ci)?[\W_]*[89][0-9](?:\.[0-9]+)?[\W_]*(?:ci|信頼区間)?[\W_]*"
    pattern = f"(?i)(?:{_LIMIT[name]}){level}|{level}(?:{_LIMIT[name]})"
    columns = [i for i, column in enumerate(table.columns) if re.fullmatch(pattern, column)]
    at_95 = [i for i in columns if "95" in table.columns[i]]
    return next(iter(at_95 or columns), None)


def _quantiles(table: DataTable, limit_columns: list[int | None]) -> Array:
    """The normal quantile of each row's interval, by a column of levels, headings or title."""
    headings = " ".join(table.heading_of(i) for i in limit_columns if i is not None)
    if not headings:
        return np.full(len(table), Z_95)
    stated = {
        float(digits)
        for digits in re.findall(r"(?<![0-9.])[89][0-9](?:\.[0-9]+)?(?![0-9])", headings)
    }
    stated = stated or {float(level) for level in _LEVEL.findall(table.title)}
    levels = np.full(len(table), stated.pop() if len(stated) == 1 else 95.0)
    remarks = (" ".join(table.texts(i)) for i in range(len(table.columns)))
    stated |= {float(level) for words in (table.notes, *remarks) for level in _LEVEL.findall(words)}
    column = table.find(
        "ci_level", "conf_level", "confidence", "level", "ci", "信頼水準", "信頼係数"
    )
    if column is not None:
        written = table.numbers_or_missing(column)
        written = np.where(written < 1, 100 * written, written)
        if (np.isnan(written) | ((written >= 80) & (written < 100))).all():
            levels = np.where(np.isnan(written), levels, written)
    if others := sorted(stated - set(levels.tolist())):
        text = Message(
            "The table speaks of a {level:g}% interval, but no row's is read as that. Give each "
            "row's level in a column 'ci_level'.",
            level=others[0],
        )
        table.warn(ModelWarning("interval_level", text, table.place()))
    return np.where(levels == 95, Z_95, special.ndtri(0.5 + levels / 200))


def _reconciled(
    table: DataTable,
    values: Array,
    se: Array,
    rounding: Array,
    ratios: Array,
    intervals: _Intervals,
) -> Array:
    """The errors, with the interval's wherever `se` is clearly some other quantity."""
    agree = intervals.agree_with
    implied = intervals.errors
    is_off = np.isfinite(implied) & ~agree(se, rounding, _SLACK)
    # By the delta method, a ratio's own error is the ratio times that of its logarithm.
    fits_ratio = agree(se / ratios, rounding / ratios, 0.03) & (ratios != 1)
    is_of_ratio = fits_ratio & ~agree(se, rounding, 0.03)
    is_throughout = (fits_ratio | (ratios == 1) | np.isnan(implied)).all()
    # If every row fits that reading, a smaller contradiction in one of them is evidence enough.
    contradicts = ~agree(se, rounding, 0.05) if is_throughout else is_off
    is_shown = (is_of_ratio & contradicts).any()
    if is_shown and is_throughout:
        _doubt_lone_errors(table, np.isnan(implied))
    is_of_ratio &= is_shown
    # An interval that is centred on its estimate has the estimate's support.
    is_centred = np.abs(values - (intervals.low + intervals.high) / 2) <= (
        2 * intervals.rounding + 0.1 * implied
    )
    mistakes = [
        (is_of_ratio, _OF_RATIO),
        (is_off & agree(np.sqrt(se), 0.0, 0.03), _VARIANCE),
        (is_off & agree(se / intervals.quantile, rounding, 0.03), _HALF_WIDTH),
        (is_off & is_centred & (se > 3 * implied), _DEVIATION),
    ]
    errors = se.copy()
    for row in np.flatnonzero(is_off | is_of_ratio).tolist():
        mistake = next((words for rows, words in mistakes if rows[row]), None)
        if mistake:
            errors[row] = implied[row]
            text = Message(
                "'se' contradicts this row's interval: it is {mistake}. The interval is used, "
                "which implies {implied:.3g}. Mend or remove 'se'.",
                mistake=mistake,
                implied=implied[row],
            )
        else:
            level = 2 * special.ndtr(implied[row] * intervals.quantile[row] / se[row]) - 1
            text = Message(
                "'se' is {se:.3g}, but this row's interval implies {implied:.3g}: by 'se' it "
                "would be a {level:.0%} interval. 'se' is used. Remove whichever is wrong.",
                se=se[row],
                implied=implied[row],
                level=level,
            )
        table.warn(ModelWarning("error_against_interval", text, table.place(row)))
    return errors


def _doubt_lone_errors(table: DataTable, rows: Mask) -> None:
    text = Message(
        "In the rows that have an interval, 'se' is the error of the ratio itself. This row has "
        "none, and its 'se' is read as that of the logarithm. Check it, or add the interval."
    )
    for row in np.flatnonzero(rows).tolist():
        table.warn(ModelWarning("error_against_interval", text, table.place(row)))


def _doubt_centres(table: DataTable, values: Array, intervals: _Intervals, is_even: Mask) -> None:
    """Warn of estimates that are far from the middle of their intervals, on the scale of analysis.

    `is_even` marks the ratios that lie midway between their limits before taking logarithms.
    """
    width = intervals.high - intervals.low
    gaps = np.abs(values - (intervals.low + intervals.high) / 2)
    beyond_rounding = gaps - 2 * intervals.rounding
    text = Message(
        "This estimate is far from the middle of its interval. Check the figures and the measure."
    )
    for row in np.flatnonzero((gaps > 0.15 * width) | (beyond_rounding > 0.1 * width)).tolist():
        table.warn(ModelWarning("lopsided_interval", text, table.place(row)))
    if (is_even | np.isnan(width)).all() and (beyond_rounding > 0.03 * width).any():
        text = Message(
            "Every estimate lies midway between its limits, as a logarithm or a difference does "
            "and a ratio does not. Check the measure, and head logarithms as in 'log_HR'."
        )
        table.warn(ModelWarning("even_intervals", text, table.place()))


def _doubt_differences(
    table: DataTable, measure: str, values: Array, intervals: _Intervals
) -> None:
    """Warn where every interval is even only on the log scale, as a ratio's is."""
    low, high = intervals.low, intervals.high
    slack = 2 * intervals.rounding
    is_ratio = (low > 0) & (np.abs(values - np.sqrt(low * high)) <= slack)
    if is_ratio.all() and ((low + high) / 2 - values > slack).sum() >= 2:
        text = Message(
            "The estimates are read as differences ({measure}), but their intervals are those of "
            "ratios. Check the measure.",
            measure=measure,
        )
        table.warn(ModelWarning("other_measure", text, table.place()))


def _doubt_measure(table: DataTable, column: int, measure: str, is_ratio: bool) -> None:
    """Warn where the words around the estimates call them logarithms, or another measure."""
    mention = _LOGARITHM.search(table.heading_of(column))
    if not mention and not _LOGARITHM_OF_ERROR.search(table.title + table.notes):
        mention = _LOGARITHM.search(f"{table.title} {table.notes}")
    stated = {mention[0]: table.place()} if mention and is_ratio else {}
    measure_column = table.find("measure", "sm", "effect_measure", "scale", "効果指標", "指標")
    for row, name in enumerate(table.texts(measure_column) if measure_column is not None else ()):
        is_log = is_ratio and re.match(r"(?i)log|ln|対数", name)
        if is_log or name.upper() in set(MEASURES) - {measure}:
            stated.setdefault(name, table.place(row))
    for name, place in stated.items():
        text = Message(
            "The table says '{name}', but its estimates are read as plain {measure}. Check the "
            "measure, choose rows with 'where', or head logarithms as in 'log_HR'.",
            name=name,
            measure=measure,
        )
        table.warn(ModelWarning("other_measure", text, place))


def _counts_beside(table: DataTable) -> Array | None:
    """Both arms' counts, as (events and patients, arm, row), if the table has their columns."""
    for suffixes in _ARM_SUFFIXES:
        columns = [
            table.find(*(name + suffix for name in names))
            for names in (("events", "event", "r"), ("n", "total"))
            for suffix in suffixes
        ]
        if None not in columns:
            return np.array([table.numbers_or_missing(i or 0) for i in columns]).reshape(2, 2, -1)
    return None


def _doubt_counts(table: DataTable, measure: str, values: Array, errors: Array) -> None:
    """Warn where both arms' counts stand beside an estimate, and contradict it."""
    if measure not in (*BINARY, "HR") or (counts := _counts_beside(table)) is None:
        return
    events, patients = counts
    with np.errstate(all="ignore"):
        first, second = on_analysis_scale(measure if measure != "HR" else "RR", events / patients)[
            0
        ]
        crude = np.where(np.isfinite(first - second), first - second, np.nan)
    gaps = np.abs(values - crude)
    is_reversed = (np.abs(values + crude) < gaps / 2) & (gaps > errors)
    is_far = gaps > 2 * errors
    if measure == "HR":
        # A hazard ratio is further from 1 than the ratio of the risks, and may be much further.
        is_far &= values * crude < 0
    text = Message(
        "This row's events and patients do not give its {measure}, which is used. Check the "
        "figures, and which arm is the comparator.",
        measure=measure,
    )
    for row in np.flatnonzero(is_reversed | is_far).tolist():
        table.warn(ModelWarning("counts_against_effect", text, table.place(row)))
