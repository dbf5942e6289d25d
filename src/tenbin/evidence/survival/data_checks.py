"""Signs that a table of follow-up holds something else than it is read as."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from tenbin.errors import ModelWarning
from tenbin.evidence.identity import endpoints_named
from tenbin.evidence.selection import among, codes
from tenbin.evidence.survival.events import CENSORED_WORDS, EVENT_WORDS
from tenbin.evidence.survival.patients import Patients
from tenbin.messages import Message, Text
from tenbin.tables.lookup import is_row_count
from tenbin.tables.mortality import ratio_to_usual_mortality
from tenbin.tables.parse_numbers import loose_heading

_OPTIONAL_HEADINGS = {
    "entry": ("entry", "tstart", "_t0"),
    "weight": ("weights", "ipw"),
    "background": ("bhazard",),
}
_COUNT_HEADING = re.compile(
    r"counts?|freq(uency)?|(n|no|number)?(of)?patients|人数|度数|(症?例|患者)数"
)
_NOT_YEARLY = re.compile(
    r"(?i)(per[ _]?|/)(day|week|month)|daily|weekly|monthly|[日週月][あ当]た?り"
)
# Excel counts days from 1900, so these are the dates from 1980 to 2060.
_EXCEL_DATES = (29_221, 58_441)
_LONGEST_TRIAL_YEARS = 50


def data_warnings(patients: Patients) -> Iterator[ModelWarning]:
    """The warnings of the chosen rows and of the columns beside those that are read."""
    for code, check in (
        ("unused_column", _unused_columns),
        ("unused_column", _counted_rows),
        ("not_patients", _summary_table),
        ("repeated_patients", _copied_rows),
        ("mixed_endpoints", _mismatched_endpoints),
        ("censored_as_event", _contradicting_words),
        ("unlikely_times", _unlikely_times),
        ("row_numbers", _row_numbers),
        ("time_unit", _unlikely_unit),
        ("background_unit", _unlikely_background),
    ):
        yield from (ModelWarning(code, text, patients.table.place()) for text in check(patients))


def _unread_columns(patients: Patients) -> list[int]:
    table, layout = patients.table, patients.layout
    names = (layout.time, layout.event, layout.entry, layout.weight, *layout.groups)
    read = {patients.identities.column, *(table.find(name) for name in names if name)}
    return [column for column in range(len(table.columns)) if column not in read]


def _unused_columns(patients: Patients) -> Iterator[Text]:
    """A column that is headed as entry times, weights or background hazards, but is not read."""
    table = patients.table
    for role, names in _OPTIONAL_HEADINGS.items():
        column = table.find(role, *names)
        if column is not None and getattr(patients.layout, role) is None:
            name = table.columns[column]
            values = table.numbers_or_missing(column)
            is_body_weight = role == "weight" and np.nanmean(np.append(values, 0)) >= 10
            if not is_body_weight and (values != 0).any():
                yield Message(
                    "The column '{name}' is not used. If it should be, name it as '{role}'.",
                    name=name,
                    role=role,
                )


def _counted_rows(patients: Patients) -> Iterator[Text]:
    """A column that seems to say how many patients each row stands for."""
    table = patients.table
    if patients.layout.weight or patients.identities.column is not None:
        return
    for column in _unread_columns(patients):
        name = table.columns[column]
        # Among many columns, N is more likely the stage of the lymph nodes.
        if _COUNT_HEADING.fullmatch(loose_heading(name)) or (
            name == "n" and len(table.columns) <= 4
        ):
            counts = table.numbers_or_missing(column)
            if ((counts % 1 == 0) & (counts >= 0)).all() and counts.max() > 1:
                yield Message(
                    "Each of the {count:,} rows is read as one patient, but the column '{name}' "
                    "seems to count {total:,.0f}. If so, name it as 'weight'.",
                    count=len(table),
                    name=name,
                    total=counts.sum(),
                )


def _summary_table(patients: Patients) -> Iterator[Text]:
    """A column of numbers at risk, which a table of patients would not have."""
    table = patients.table
    column = table.find("n_risk", "at_risk", "n_at_risk")
    if column is not None and np.nanmax(np.append(table.numbers_or_missing(column), 0)) > 1:
        name = table.columns[column]
        yield Message(
            "With the column '{name}', this seems to be a Kaplan-Meier table, but each row is "
            "read as one patient. Rebuild the patients with 'reconstruct'.",
            name=name,
        )


def _copied_rows(patients: Patients) -> Iterator[Text]:
    """Rows that were pasted several times over.

    Ties are common, but not the same multiple of every one of many different rows.
    """
    table, sample, layout = patients.table, patients.sample, patients.layout
    if patients.identities.column is not None or layout.weight:
        return
    group_columns = [table.find(name) for name in layout.groups]
    groups = [table.texts(column) for column in group_columns if column is not None]
    counts = Counter(zip(sample.time.tolist(), sample.event.tolist(), *groups, strict=True))
    if len(counts) >= 20 and (copies := int(np.gcd.reduce(list(counts.values())))) > 1:
        yield Message(
            "Every time and event stands {copies} times over, and each row is counted as another "
            "patient. If they are copies, remove them or choose one set with 'where'.",
            copies=copies,
        )


def _mismatched_endpoints(patients: Patients) -> Iterator[Text]:
    """Times of one endpoint with events of another, such as 'os_months' with 'pfs_event'."""
    table = patients.table
    time = patients.layout.time or ""
    event = patients.layout.event or ""
    of_time, of_event = endpoints_named(time), endpoints_named(event)
    if of_time and of_event and of_time.isdisjoint(of_event):
        others = (endpoints_named(table.columns[column]) for column in _unread_columns(patients))
        if of_time in others:
            yield Message(
                "The times in '{time}' and the events in '{event}' seem to be of different "
                "endpoints. Name the two columns of one endpoint.",
                time=time,
                event=event,
            )


def _contradicting_words(patients: Patients) -> Iterator[Text]:
    """A column of words, such as ADaM's EVNTDESC, that contradicts the events or stacks them."""
    table, event = patients.table, patients.sample.event
    if len(event) < 10 or not 0 < event.sum() < len(event):
        return
    for column in _unread_columns(patients):
        first = table.cells[column][0]
        if not isinstance(first, str) or first.casefold() not in (*EVENT_WORDS, *CENSORED_WORDS):
            continue
        name = table.columns[column]
        words = codes(table, column)
        is_event = among(words, EVENT_WORDS)
        sizes = Counter(words)
        if (among(words, CENSORED_WORDS) == event).all() and (is_event != event).all():
            yield Message(
                "The rows that are read as events are just those that the column '{name}' calls "
                "censored or alive. Say which code is the event, with 'event_value'.",
                name=name,
            )
        has_equal_sizes = len(sizes) > 1 and len(set(sizes.values())) == 1
        is_stacked = is_event.all() and has_equal_sizes and set(words[~event]) == set(sizes)
        if is_stacked and not patients.identities.warnings:
            yield Message(
                "Column '{name}' names several endpoints ({endpoints}), but all rows are analysed "
                "as one endpoint of separate patients. Choose one with 'where'.",
                name=name,
                endpoints=", ".join(dict.fromkeys(table.texts(column))),
            )


def _unlikely_times(patients: Patients) -> Iterator[Text]:
    """Times that look like a code for a missing value, or like Excel's dates."""
    name = patients.layout.time
    times = np.unique(patients.sample.time)
    if len(times) < 10:
        return
    if times[-1] in (99, 999, 9999, 99999) and times[-1] > 3 * times[-2] - 2 * times[0]:
        row = int(patients.sample.time.argmax())
        is_code = times[-1] > 99 or (patients.sample.time == 99).sum() > 1
        if is_code:
            line = patients.table.lines[row]
            yield Message(
                "'{name}' is {time:g} on line {line}, far beyond all other times. If that stands "
                "for a missing value, give the real follow-up or remove those rows.",
                name=name,
                time=times[-1],
                line=line,
            )
    if not patients.layout.entry and _EXCEL_DATES[0] < times[0] < times[-1] < _EXCEL_DATES[1]:
        yield Message(
            "The times in '{name}' start at {time:,.0f}, as Excel's dates do. Give the length of "
            "follow-up: the last date less the first.",
            name=name,
            time=times[0],
        )


def _row_numbers(patients: Patients) -> Iterator[Text]:
    """Times that are only the rows' numbers.

    A table of counts may well have a row for each month, but patients are never so regular.
    """
    layout, table = patients.layout, patients.table
    column = table.find(layout.time) if layout.time else None
    if column is None or layout.weight or layout.entry or len(table) < 20:
        return
    if is_row_count(table.numbers_or_missing(column)):
        yield Message(
            "The times in '{time}' rise by 1 from each row to the next, as row numbers do. Name "
            "the column of follow-up as 'time'.",
            time=layout.time,
        )


def _is_too_long(patients: Patients) -> bool:
    """Whether follow-up in months or weeks lasts so long that it is more likely in days."""
    layout, sample = patients.layout, patients.sample
    longest = float((sample.time - sample.entry).max()) * layout.years
    return layout.unit in ("months", "weeks") and longest > _LONGEST_TRIAL_YEARS


def _unlikely_unit(patients: Patients) -> Iterator[Text]:
    layout = patients.layout
    is_warned = any(warning.code == "time_unit" for warning in patients.table.warnings)
    if _is_too_long(patients) and not is_warned and (patients.sample.time % 1 == 0).all():
        yield time_unit_message(patients, layout.unit or "")


def time_unit_message(patients: Patients, unit: str) -> Text:
    name = patients.layout.time
    longest = patients.sample.time.max() * patients.layout.years
    return Message(
        "The times in '{name}' are read as {unit}, so follow-up lasts {longest:.3g} years. Check "
        "that, and state 'unit' as days, weeks, months or years.",
        name=name,
        unit=unit,
        longest=longest,
    )


def _unlikely_background(patients: Patients) -> Iterator[Text]:
    """Background hazards that do not seem to be hazards per year.

    flexsurv takes them per unit of the data's time, and R's rate tables have them per day.
    """
    table, layout = patients.table, patients.layout
    name = layout.background
    if not isinstance(name, str):
        return
    column = table.column(name)
    age_column = table.find("age")
    hazards = table.numbers(column)
    ages = (
        np.full(len(table), np.nan) if age_column is None else table.numbers_or_missing(age_column)
    )
    is_small = 0 < float(np.median(hazards)) < 5e-5
    if np.median(ages) >= 40 and layout.years < 1:
        is_small = 0 < ratio_to_usual_mortality(hazards, ages) < 0.12
    if is_small or _NOT_YEARLY.search(table.heading_of(column)):
        yield Message(
            "'{name}' is read as hazards per year, but by its heading or size it is per month or "
            "day. If so, convert it to a year.",
            name=name,
        )
    elif np.median(hazards) > 0.7 and hazards.max() <= 1:
        yield Message(
            "'{name}' is read as hazards per year, but looks like probabilities of surviving. The "
            "hazard is -log of the probability of surviving a year.",
            name=name,
        )
