"""Who is who in a file: which rows are one patient's, and whether any patient is there twice."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenbin.arrays import Array, Mask
from tenbin.errors import ModelWarning, input_error
from tenbin.evidence.selection import Where, codes, numbered
from tenbin.evidence.survival.sample import Positions, overlapping
from tenbin.messages import Message
from tenbin.tables.parse_numbers import loose_heading, text_of
from tenbin.tables.summary_labels import summary_kind
from tenbin.tables.table import DataTable

# Headings are matched in lower case, without the signs between their words.
_PATIENT_HEADINGS = tuple(
    re.compile(pattern)
    for pattern in (
        r"(unique)?(patient|pat|pt|subject|subj|participant|person|individual|case|p)"
        r"(id|no|nr|num|number|code|identifier|#)|(id|no)(patient|subject)"
        r"|(患者|被験者|症例|対象者|登録|個人|カルテ|加入者)(識別)?(id|no|番号|コード)",
        r"patient|pt|subject|subj|participant|person|individual|患者|被験者|対象者",
        r"id|uid|identifier|recordid|識別番号|識別コード",
    )
)
# Nobody is in two of these, so the same id in two of them is two patients.
_COHORT_HEADING = re.compile(
    r"(actual|act|treatment|study|trial|trt)?(arm|group)(cd|id|no|name)?|trt01[pa]n?"
    r"|(study|trial|site|centre|center|cohort|country|hospital|dataset)(id|no|name|code)?"
    r"|(治療|割付|割り付け|投与)?群名?|(試験|研究|施設|コホート)(名|id|番号|コード)?"
)
_TREATMENT_HEADING = re.compile(r"treatment|trt[pa]?n?|treat|tx|rx|regimen|drug|治療法?|薬剤|割付")
_ENDPOINT_HEADING = re.compile(
    r"endpoints?(name|type|code)?|param(cd|eter|n)?|(主要)?評価項目|エンドポイント"
)
_ENDPOINT = re.compile(
    r"os|[ir]?pfs2?|i?dfs|[erm]fs|dss|css|dmfs|dor|tt[pdf]|ttnt|tot"
    r"|.*(overall|free|specific)survival.*|timeto.+|.*(全|無.{1,4})生存.*"
)
# In a table of visits or claims, a `group` or a `site` may be a kind of cost, or a second hospital.
_ARM_HEADING = re.compile(
    r"(treatment|study|trial|trt)?arm(cd|id|no|name)?|(treatment|trt)group|trt01[pa]n?"
    r"|(study|trial)(id|no|name)?|(治療|割付|割り付け|投与)?群名?|試験名?"
)
_VISIT_HEADING = re.compile(r"time|a?visit(n|num)?|day|week|month|period|時点|(診療)?年?月")
_MOST_GROUPS = 50
# Robust errors need at least this many patients.
_FEWEST_CLUSTERS = 10


@dataclass(frozen=True)
class ColumnRoles:
    """What an analysis says of a file's columns.

    It sets apart the values of each of `groups`, as arms or strata, and reads times, events or
    weights from `measured`. If it `needs_one_row` for each patient, it cannot take rows together.
    """

    id: str | None = None
    where: Where = ()
    groups: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()
    needs_one_row: bool = False


@dataclass(frozen=True, eq=False)
class PatientIdentities:
    """Whose each of a file's rows is.

    `numbers` has each row's patient, from 0 in order of first appearance. `column` is the position
    of the patients' ids, which `is_guessed` if it was not named and is not CDISC's USUBJID.
    `endpoint` is the position of a column that names each row's endpoint.
    """

    numbers: Positions
    column: int | None = None
    is_guessed: bool = False
    endpoint: int | None = None
    warnings: tuple[ModelWarning, ...] = ()

    @property
    def everyone(self) -> int:
        """The number of patients in the file."""
        return int(self.numbers.max()) + 1


def identify(
    whole: DataTable, kept: Positions, roles: ColumnRoles, spans: tuple[Array, Array] | None = None
) -> PatientIdentities:
    """Number a file's patients, and check that the `kept` rows count nobody twice.

    `spans` has the start and end of each row's follow-up, where a patient may have several in turn.
    """
    spans = spans or (np.zeros(len(whole)), np.ones(len(whole)))
    measured = {whole.find(name) for name in roles.measured}
    unmeasured = [column for column in range(len(whole.columns)) if column not in measured]
    endpoint = _endpoint_column(whole, unmeasured)
    stated = whole.column(roles.id) if roles.id else whole.find("usubjid")
    column = _id_column(whole, unmeasured, endpoint) if stated is None else stated
    if column is None:
        numbers = np.arange(len(whole))
    elif stated is None:
        numbers = _number_ids(whole, column)
    else:
        numbers = numbered(whole, column)
    identities = PatientIdentities(numbers, column, stated is None, endpoint)
    if identities.everyone < len(whole) and column != whole.find("usubjid"):
        identities = replace(identities, numbers=_within_cohorts(whole, identities, roles, spans))
    return _check_repeats(whole, kept, identities, roles, (spans[0][kept], spans[1][kept]))


def _numbered_in_order(values: Iterable[object]) -> Positions:
    number_of = dict[object, int]()
    return np.array(
        [number_of.setdefault(value, len(number_of)) for value in values], dtype=np.intp
    )


def _number_ids(table: DataTable, column: int) -> Positions:
    """Each row's patient by a column of ids. A row without an id is a patient by itself."""
    rows = enumerate(zip(table.texts(column), table.is_missing(column), strict=True))
    return _numbered_in_order(row if is_missing else text for row, (text, is_missing) in rows)


def _split_by(numbers: Positions, table: DataTable, columns: Iterable[int | None]) -> Positions:
    """New numbers, which also tell the values of these columns apart."""
    values = [codes(table, column) for column in columns if column is not None]
    return _numbered_in_order(zip(numbers.tolist(), *values, strict=True)) if values else numbers


def _columns_headed(
    table: DataTable, pattern: re.Pattern[str], among: Sequence[int] = ()
) -> list[int]:
    columns = among or range(len(table.columns))
    return [column for column in columns if pattern.fullmatch(loose_heading(table.columns[column]))]


def _endpoints_in(table: DataTable, column: int) -> set[str]:
    """The usual names of endpoints, such as OS and PFS, among an even sample of its cells."""
    cells = table.cells[column]
    sample = (*cells[:50], *cells[:: len(cells) // 199 + 1])
    words = {loose_heading(cell) for cell in set(sample) if isinstance(cell, str)}
    return set(filter(_ENDPOINT.fullmatch, words))


def endpoints_named(words: str) -> set[str]:
    """The usual endpoints that a heading or a name mentions, as 'os_months' and 'Sato (PFS)' do."""
    return set(filter(_ENDPOINT.fullmatch, re.findall("[a-z]+2?", text_of(words).casefold())))


def _endpoint_column(table: DataTable, candidates: Sequence[int]) -> int | None:
    listing = [column for column in candidates if len(_endpoints_in(table, column)) > 1]
    return next(iter([*listing, *_columns_headed(table, _ENDPOINT_HEADING, candidates)]), None)


def is_series(table: DataTable, column: int) -> bool:
    """Whether a column plainly tells one patient's rows apart, as endpoints or visits do."""
    heading = loose_heading(table.columns[column])
    is_headed = _ENDPOINT_HEADING.fullmatch(heading) or _VISIT_HEADING.fullmatch(heading)
    return bool(is_headed) or len(_endpoints_in(table, column)) > 1


def _id_column(table: DataTable, candidates: Sequence[int], endpoint: int | None) -> int | None:
    """The column of ids, known by its heading or else by coming once with each of several
    endpoints.
    """
    headed = (
        column
        for pattern in _PATIENT_HEADINGS
        for column in _columns_headed(table, pattern, candidates)
    )
    # A column of 0 and 1 that is called `patient` tells patients from controls.
    fewest = min(2, len(table) // 4)
    named = next((column for column in headed if _number_ids(table, column).max() >= fewest), None)
    if endpoint is None or (named is not None and _number_ids(table, named).max() < len(table) - 1):
        return named
    cohorts = _columns_headed(table, _COHORT_HEADING)
    for column in candidates:
        if column == endpoint or column in cohorts:
            continue
        patients = _split_by(_number_ids(table, column), table, cohorts)
        is_repeated = 5 <= patients.max() + 1 <= 0.6 * len(table)
        if is_repeated and _split_by(patients, table, [endpoint]).max() == len(table) - 1:
            return column
    return named


def _group_columns(table: DataTable, roles: ColumnRoles) -> list[int]:
    columns = (table.find(name) for name in roles.groups)
    return [
        column
        for column in columns
        if column is not None and len(set(table.texts(column))) <= _MOST_GROUPS
    ]


def _within_cohorts(
    table: DataTable, identities: PatientIdentities, roles: ColumnRoles, spans: tuple[Array, Array]
) -> Positions:
    """The numbers, told apart where the ids start again in each arm or study."""
    numbers = identities.numbers
    cohorts = _columns_headed(table, _COHORT_HEADING)
    if identities.is_guessed and not _share_an_age(table, numbers):
        cohorts += [*_columns_headed(table, _TREATMENT_HEADING), *_group_columns(table, roles)]
    cohorts = [
        column for column in cohorts if column not in (identities.endpoint, identities.column)
    ]
    cohorts = [column for column in cohorts if not _has_pooled_copies(table, column, roles)]
    chosen_by = [table.find(name) for name, _ in roles.where]
    series = [identities.endpoint, *(column for column in chosen_by if column not in cohorts)]

    def clashes(numbers: Positions) -> int:
        return int(overlapping(_split_by(numbers, table, series), *spans).sum())

    clashes_left = clashes(numbers)
    for column in cohorts:
        if not clashes_left:
            break
        apart = _split_by(numbers, table, [column])
        if (clashes_apart := clashes(apart)) < clashes_left:
            numbers = apart
            clashes_left = clashes_apart
    return numbers


def _has_pooled_copies(table: DataTable, column: int, roles: ColumnRoles) -> bool:
    """Whether a group such as 'Total' repeats the other groups' rows, as SAS tables have it."""
    labels = [text for text in set(table.texts(column)) if summary_kind(text) == "total"]
    if len(labels) != 1 or not roles.measured:
        return False
    is_total = np.array(table.texts(column)) == labels[0]
    rows = _split_by(np.zeros(len(table), dtype=np.intp), table, map(table.find, roles.measured))
    return np.array_equal(np.sort(rows[is_total]), np.sort(rows[~is_total]))


def patients_over_time(
    table: DataTable, name: str, time: str | None = None, arm: str | None = None
) -> Positions:
    """The patient of each row, where each has many, as with visits or claims.

    Ids start again in each arm if most of those that arms share have rows of the same `time` in
    them; in a crossover trial they have different ones. `arm` may name a column of arms.
    """
    numbers = numbered(table, table.column(name))
    visits = _columns_headed(table, _VISIT_HEADING)
    if time:
        visits.append(table.column(time))
    arms = _columns_headed(table, _ARM_HEADING)
    if arm:
        for pattern in (_COHORT_HEADING, _TREATMENT_HEADING):
            arms += _columns_headed(table, pattern, [table.column(arm)])
    if not visits:
        return numbers
    for column in arms:
        apart = _split_by(numbers, table, [column])
        shared = _varies_within(apart, numbers)
        clashing = _varies_within(apart, _split_by(numbers, table, visits))
        if len(set(numbers[clashing])) > 0.5 * len(set(numbers[shared])):
            numbers = apart
    return numbers


def _varies_within(values: Positions, groups: Positions) -> Mask:
    """The rows whose value is not that of their group's first row."""
    return np.asarray(values != values[np.unique(groups, return_index=True)[1]][groups])


def _share_an_age(table: DataTable, numbers: Positions) -> bool:
    """Whether each id has one age, as when a patient's two eyes have different treatments."""
    ages = _columns_headed(table, re.compile("age|年齢"))
    if not ages or len(set(table.texts(ages[0]))) < 5:
        return False
    return bool(_split_by(numbers, table, ages[:1]).max() == numbers.max())


def _check_repeats(
    whole: DataTable,
    kept: Positions,
    identities: PatientIdentities,
    roles: ColumnRoles,
    spans: tuple[Array, Array],
) -> PatientIdentities:
    """Refuse or warn of a patient who has two of the kept rows for the same time.

    It is an error if the ids were named. If they were only guessed, it is a warning.
    """
    table = whole if len(kept) == len(whole) else whole.select(kept)
    numbers = identities.numbers[kept]
    groups = _group_columns(table, roles)
    repeated = overlapping(numbers, *spans)
    identities = replace(
        identities,
        warnings=_check_one_endpoint(table, identities, groups, numbers, repeated, spans),
    )
    if repeated.any() and not roles.needs_one_row:
        repeated = overlapping(_split_by(numbers, table, groups), *spans)
    if identities.column is None or not repeated.any():
        return identities
    table.require(
        ~repeated | identities.is_guessed,
        lambda _: Message("this patient has another row for the same time"),
        Message(
            "Keep one row for each patient, or name the column where each row starts as 'entry'."
        ),
    )
    is_counted_again = roles.needs_one_row or len(np.unique(numbers)) < _FEWEST_CLUSTERS
    warnings = (
        *identities.warnings,
        _repeats_warning(table, identities.column, repeated, is_counted_again),
    )
    if is_counted_again:
        return PatientIdentities(np.arange(len(whole)), None, True, identities.endpoint, warnings)
    return replace(identities, warnings=warnings)


def _check_one_endpoint(
    table: DataTable,
    identities: PatientIdentities,
    groups: Sequence[int],
    numbers: Positions,
    repeated: Mask,
    spans: tuple[Array, Array],
) -> tuple[ModelWarning, ...]:
    """Refuse several endpoints of the same patients, and warn of what only looks like that."""
    paramcd = table.find("paramcd")
    column = identities.endpoint if paramcd is None else paramcd
    if column is None or len(set(codes(table, column))) < 2:
        return ()
    if groups:
        # Groups that already tell the endpoints apart are analysed apart.
        by_group = _split_by(np.zeros(len(table), dtype=np.intp), table, groups)
        if _split_by(by_group, table, [column]).max() == by_group.max():
            return ()
    name = table.columns[column]
    endpoints = list(dict.fromkeys(table.texts(column)))
    is_stacked = overlapping(_split_by(numbers, table, [column]), *spans).sum() < repeated.sum()
    listed = ", ".join(map(text_of, endpoints[:10]))
    if is_stacked or paramcd is not None:
        remedy = Message(
            "Choose one, with where: {{{name}: {endpoint}}} or --where.",
            name=name,
            endpoint=endpoints[0],
        )
        raise input_error(
            table.place(),
            Message("the rows mix several endpoints: {endpoints}", endpoints=listed),
            remedy,
        )
    if len(_endpoints_in(table, column)) < 2:
        return ()
    text = Message(
        "Column '{name}' names several endpoints ({endpoints}), but all rows are analysed as one "
        "endpoint of separate patients. Choose one with 'where'.",
        name=name,
        endpoints=listed,
    )
    return (ModelWarning("mixed_endpoints", text, table.place()),)


def _repeats_warning(
    table: DataTable, column: int, repeated: Mask, is_counted_again: bool
) -> ModelWarning:
    row = int(np.argmax(repeated))
    if is_counted_again:
        consequence = Message(
            "Each row is counted as another patient, so the intervals may be too narrow. Keep one "
            "row for each patient, or choose them with 'where'."
        )
    else:
        consequence = Message(
            "Every row is fitted, but each patient is counted once and errors are robust. Remove "
            "any copies, choose one endpoint with 'where', or name each row's start as 'entry'."
        )
    text = Message(
        "By column '{name}', {count:,} of the rows repeat a patient, first '{patient}'. "
        "{consequence} If they are different patients, give them different ids.",
        name=table.columns[column],
        count=int(repeated.sum()),
        patient=table.texts(column)[row],
        consequence=consequence,
    )
    return ModelWarning("repeated_patients", text, table.place(row))
