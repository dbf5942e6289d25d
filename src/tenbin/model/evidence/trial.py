"""The patients that an entry of evidence names: from a file, a published curve or two endpoints."""

from __future__ import annotations

from dataclasses import dataclass, replace

from tenbin.curves.units import stated_unit, time_in
from tenbin.errors import InputError, Location, ModelWarning, input_error, suggest
from tenbin.evidence.survival.arms import Arm, Arms, Design, read_arms
from tenbin.evidence.survival.patients import ExpectedMortality, Patients, SurvivalColumns
from tenbin.evidence.survival.reading import read_patients, time_unit_warnings
from tenbin.evidence.survival.reconstruction import Reconstruction, reconstruct
from tenbin.evidence.survival.transitions import transition
from tenbin.messages import Message, Verbatim
from tenbin.model.evidence.adjusting import (
    MatchedPatients,
    Resample,
    SwitchingAdjustedPatients,
    as_observed,
)
from tenbin.model.evidence.columns import file_of, layout_of, resampled_of, table_of
from tenbin.model.evidence.entry import (
    AnyEntry,
    EvidenceEntry,
    EvidenceSources,
)
from tenbin.model.evidence.maic import matching_of
from tenbin.model.evidence.pairing import ResampledPatients
from tenbin.model.evidence.switching import switched_of
from tenbin.model.schema.evidence import (
    BackgroundSpec,
    DigitisedSpec,
    MaicSpec,
    SurvivalSpec,
    SwitchingSpec,
    TrialSpec,
)

# The keys that say how to read a file of patients, which other sources of patients do not take.
_FILE_KEYS = (
    "sheet",
    "time",
    "event",
    "event_value",
    "censored_value",
    "entry",
    "weight",
    "id",
    "background",
    "adjust",
)


@dataclass(frozen=True, eq=False)
class TrialData:
    """The patients of survival or Cox evidence.

    Attributes:
        data: Their file, as the model names it.
        resampled: The patients as the bootstrap knows them.
        rebuilt: How they were reconstructed from a published curve, if they were.
        resample: Makes their sample in a bootstrap resample, with any adjustment repeated.
    """

    patients: Patients
    data: str
    resampled: ResampledPatients
    rebuilt: Reconstruction | None = None
    resample: Resample = as_observed


def design_of(entry: EvidenceEntry[TrialSpec]) -> Design:
    """The arms and covariates. Only survival evidence is split into arms."""
    spec = entry.spec
    if isinstance(spec, SurvivalSpec):
        return Design(spec.by, tuple(spec.covariates), spec.at, spec.reference)
    return Design(None, tuple(spec.covariates), {}, spec.reference)


def cache_key(entry: EvidenceEntry[TrialSpec], *keys: str) -> str:
    """Equal for two entries that have the same patients and the same values of these keys.

    With it, scenarios share the work that their changes do not bear on.
    """
    spec, evidence = entry.spec, entry.file.spec.evidence
    keys = ("data", "reconstruct", "endpoints", "transition", "unit", "where", *_FILE_KEYS, *keys)
    values = [getattr(spec, key, None) for key in keys]
    endpoints = [evidence.get(name.partition(".")[0]) for name in spec.endpoints or ()]
    adjustments = [
        evidence.get(other.adjust or "")
        for other in (spec, *endpoints)
        if isinstance(other, TrialSpec)
    ]
    background = _background_spec(spec)
    life_table = entry.file.spec.tables.get(background.table or "") if background else None
    return repr([entry.name, values, [*endpoints, *adjustments], life_table])


def trial_of(entry: EvidenceEntry[TrialSpec]) -> TrialData:
    key = "trial", cache_key(entry, "by", "covariates", "robust")
    return entry.folder.remember(key, lambda: _trial(entry))


def arms_of(entry: EvidenceEntry[SurvivalSpec]) -> Arms:
    key = "arms", cache_key(entry, "by", "covariates", "at", "reference", "robust")
    patients = trial_of(entry).patients
    return entry.folder.remember(key, lambda: read_arms(patients, design_of(entry), entry.place()))


def arm_named(sources: EvidenceSources, name: str, place: Location) -> Arm:
    """The arm behind a curve of the model's evidence, such as `os.control`."""
    entry = _entry_of_curve(sources, name, place)
    arms = {entry.part_name(arm.name): arm for arm in arms_of(entry).arms}
    if name not in arms:
        remedy = Message("Use one of: {arms}.", arms=", ".join(arms))
        raise input_error(place, Message("there is no curve '{name}'", name=name), remedy)
    return arms[name]


def _entry_of_curve(
    sources: EvidenceSources, curve: str, place: Location
) -> EvidenceEntry[SurvivalSpec]:
    entries = sources.entries_of(SurvivalSpec)
    known = [name for name, entry in entries.items() if not entry.spec.endpoints]
    name = curve.partition(".")[0]
    if name not in known:
        remedy = suggest(name, known, Message("Name survival evidence that has its own data."))
        raise input_error(
            place, Message("there is no survival evidence '{name}'", name=name), remedy
        )
    return entries[name]


def trial_warnings(entry: EvidenceEntry[TrialSpec]) -> list[ModelWarning]:
    """The warnings about the patients' data, whatever is fitted to them."""
    trial = trial_of(entry)
    warnings = list(trial.patients.warnings)
    if trial.rebuilt:
        warnings += trial.rebuilt.warnings
    if not entry.spec.endpoints:
        warnings += time_unit_warnings(trial.patients, entry.place("unit"))
    if trial.patients.is_counterfactual and entry.spec.uncertainty != "bootstrap":
        text = Message(
            "The PSA takes the adjusted data of '{name}' as if observed, which understates its "
            "uncertainty. Add 'uncertainty: bootstrap'.",
            name=entry.name,
        )
        warnings.append(ModelWarning("narrow_interval", text, entry.place("adjust")))
    return warnings


def in_data_unit(entry: EvidenceEntry[TrialSpec], written: float | str, *path: str | int) -> float:
    """A number in the data's unit, or a length such as '9 weeks'."""
    return time_in(written, trial_of(entry).patients.layout.unit or "years", entry.place(*path))


def _trial(entry: EvidenceEntry[TrialSpec]) -> TrialData:
    spec = entry.spec
    if sum(given is not None for given in (spec.data, spec.reconstruct, spec.endpoints)) != 1:
        message = Message(
            "this evidence takes exactly one of 'data', 'reconstruct' and 'endpoints'"
        )
        raise input_error(
            entry.place(),
            message,
            Message("Name the trial's file as 'data'."),
        )
    if spec.endpoints:
        return _transition(entry, spec.endpoints)
    entry.forbid("transition", beside=Message("data from a file"))
    layout, rebuilt = _layout(entry), None
    if spec.reconstruct:
        entry.forbid(*_FILE_KEYS, beside=Verbatim("'reconstruct'"))
        data = spec.reconstruct.points
        rebuilt = _reconstruction(entry, spec.reconstruct)
        table = rebuilt.table
    else:
        data = spec.data or ""
        table = table_of(entry, data, spec.sheet, "data")
    adjustment = None if spec.adjust is None else _adjustment(entry, spec.adjust, data)
    known = adjustment.identities if adjustment else None
    patients = read_patients(table, layout, entry.place("where"), known)
    sample = patients.sample
    # With robust errors, whole weights are not numbers of patients but a way of sampling them.
    counts = sample.weight if sample.has_frequencies and not spec.robust else None
    years = sample.time * layout.years
    resampled = resampled_of(entry, table, patients.identities, sample.patient, counts, years)
    if adjustment is None:
        return TrialData(patients, data, resampled, rebuilt)
    adjusted = adjustment.applied(patients, entry.place("adjust"))
    return TrialData(adjusted, data, resampled, None, adjustment)


def _reconstruction(entry: AnyEntry, digitised: DigitisedSpec) -> Reconstruction:
    points = table_of(entry, digitised.points, None, "reconstruct", "points")
    at_risk = table_of(entry, digitised.at_risk, None, "reconstruct") if digitised.at_risk else None
    patients = {arm: entry.number(count, "reconstruct") for arm, count in digitised.n.items()}
    events = {arm: entry.number(count, "reconstruct") for arm, count in digitised.events.items()}
    return reconstruct(points, at_risk, digitised.by, patients, events, entry.place("reconstruct"))


def _layout(entry: EvidenceEntry[TrialSpec]) -> SurvivalColumns:
    spec, design = entry.spec, design_of(entry)
    return replace(
        layout_of(entry),
        unit=stated_unit(spec.unit, entry.place("unit")),
        entry=spec.entry,
        weight=spec.weight,
        background=_background(entry),
        groups=tuple(name for name in (design.by, *design.covariates) if name),
    )


def _background_spec(spec: TrialSpec) -> BackgroundSpec | None:
    return spec.background if isinstance(spec, SurvivalSpec) else None


def _background(entry: EvidenceEntry[TrialSpec]) -> str | ExpectedMortality | None:
    """The background hazard of relative survival: a column's name, or a life table."""
    spec = _background_spec(entry.spec)
    if spec is None or spec.model_fields_set == {"column"}:
        return spec.column if spec else None
    remedy = Message(
        "Name a column of hazards per year, or write {{table: life, age: COLUMN, sex: COLUMN}}."
    )
    if spec.column or not (spec.table and spec.age):
        raise entry.error(
            "background",
            Message("the background hazard is not fully stated"),
            remedy,
        )
    if spec.table not in entry.tables:
        message = Message("there is no table '{table}'", table=spec.table)
        raise entry.error("background", message, suggest(spec.table, entry.tables))
    table = entry.tables[spec.table]
    if table is None:
        raise InputError
    if table.life_tables is None:
        raise entry.error(
            "background",
            Message("'{table}' is not a life table", table=spec.table),
            remedy,
        )
    return ExpectedMortality(table.life_tables, spec.age, spec.sex)


def _adjustment(
    entry: EvidenceEntry[TrialSpec], name: str, data: str
) -> MatchedPatients | SwitchingAdjustedPatients:
    """The adjustment that the evidence `name` makes to the patients in the file `data`."""
    evidence = entry.file.spec.evidence
    spec = evidence.get(name)
    if not isinstance(spec, MaicSpec | SwitchingSpec):
        known = [
            key for key, other in evidence.items() if isinstance(other, MaicSpec | SwitchingSpec)
        ]
        remedy = suggest(name, known, Message("Name evidence of the type maic or switching."))
        raise entry.error("adjust", Message("there is no adjustment '{name}'", name=name), remedy)
    adjusted_file = spec.data and file_of(entry.entry(name, spec), spec.data, spec.sheet)
    if adjusted_file != file_of(entry, data, entry.spec.sheet):
        message = Message("'{name}' is of another file", name=name)
        raise entry.error("adjust", message, Message("Give both the same 'data'."))
    if isinstance(spec, MaicSpec):
        entry.forbid("weight", beside=Verbatim("'adjust'"))
        return MatchedPatients(matching_of(entry.entry(name, spec)))
    entry.forbid("weight", "entry", "background", beside=Verbatim("'adjust'"))
    return switched_of(entry.entry(name, spec))


def _transition(entry: EvidenceEntry[TrialSpec], endpoints: list[str]) -> TrialData:
    """The patients at risk of one transition of an illness-death model, from their PFS and OS."""
    entry.forbid(
        "unit", "where", *_FILE_KEYS, beside=Message("'endpoints', which name the patients")
    )
    if entry.spec.transition is None:
        remedy = Message("Add 'transition': pf_to_progressed, pf_to_dead or progressed_to_dead.")
        raise entry.error(
            "endpoints",
            Message("it is not stated which transition to fit"),
            remedy,
        )
    place = entry.place("endpoints")
    pfs, os = (arm_named(entry, name, place).patients for name in endpoints)
    whole = trial_of(_entry_of_curve(entry, endpoints[1], place))
    if whole.patients.is_counterfactual:
        entry.forbid("uncertainty", beside=Message("survival that is adjusted for switching"))
    return replace(whole, patients=transition(pfs, os, entry.spec.transition, place))
