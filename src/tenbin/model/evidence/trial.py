"""The patients that an entry of evidence names: from a file, a published curve or two endpoints."""

from __future__ import annotations

from dataclasses import dataclass, replace

from tenbin.curves.units import time_in
from tenbin.errors import Location, ModelWarning, input_error, suggest
from tenbin.evidence.survival.arms import Arm, Arms, Design, read_arms
from tenbin.evidence.survival.patients import Patients, doubt_unit, read_patients
from tenbin.evidence.survival.reconstruction import Reconstruction, reconstruct
from tenbin.evidence.survival.transitions import transition
from tenbin.messages import Message
from tenbin.model.evidence.adjusting import (
    MatchedPatients,
    Resample,
    SwitchingAdjustedPatients,
    as_observed,
)
from tenbin.model.evidence.columns import file_of, layout_of, resampled_of, table_of
from tenbin.model.evidence.entry import EvidenceEntry
from tenbin.model.evidence.pairing import ResampledPatients
from tenbin.model.evidence.switching import switched_of
from tenbin.model.evidence.synthesis import matching_of

_COLUMNS = (
    *("sheet", "time", "event", "event_value", "censored_value", "entry", "weight", "id"),
    "background",
    "adjust",
)


@dataclass(frozen=True, eq=False)
class TrialData:
    """`data` names the file as the model does; `resampled` are the patients for a bootstrap."""

    patients: Patients
    data: str
    resampled: ResampledPatients
    rebuilt: Reconstruction | None = None
    resample: Resample = as_observed


def design_of(entry: EvidenceEntry) -> Design:
    spec = entry.spec
    return Design(spec.by, tuple(spec.covariates), spec.at, spec.reference)


def recipe(entry: EvidenceEntry, *keys: str) -> str:
    """Equal for two entries that have the same patients and the same values of these keys."""
    spec = entry.spec
    own = ("data", "reconstruct", "endpoints", "transition", "unit", "where", *_COLUMNS, *keys)
    every = entry.file.spec.evidence
    others = [every.get(name.partition(".")[0]) for name in spec.endpoints or ()]
    others += [every.get(other.adjust or "") for other in (spec, *others) if other]
    life = entry.file.spec.tables.get(spec.background.table or "") if spec.background else None
    return repr([entry.name, [getattr(spec, key) for key in own], others, life])


def trial_of(entry: EvidenceEntry) -> TrialData:
    key = "trial", recipe(entry, "by", "covariates", "robust")
    return entry.folder.remember(key, lambda: _trial(entry))


def arms_of(entry: EvidenceEntry) -> Arms:
    key = "arms", recipe(entry, "by", "covariates", "at", "reference", "robust")
    patients = trial_of(entry).patients
    return entry.folder.remember(key, lambda: read_arms(patients, design_of(entry), entry.place()))


def arm_named(entry: EvidenceEntry, name: str, place: Location) -> Arm:
    """The arm behind a curve of the model's evidence, such as `os.control`."""
    evidence = entry.file.spec.evidence
    known = [n for n, spec in evidence.items() if spec.type == "survival" and not spec.endpoints]
    other = replace(entry, name=name.partition(".")[0])
    if other.name not in known:
        remedy = suggest(
            other.name,
            known,
            Message("Name survival evidence that has its own data."),
        )
        raise input_error(
            place,
            Message("there is no survival evidence '{name}'", name=other.name),
            remedy,
        )
    arms = {other.part(arm.name): arm for arm in arms_of(other).arms}
    if name not in arms:
        raise input_error(
            place,
            Message("there is no curve '{name}'", name=name),
            Message("Use one of: {arms}.", arms=", ".join(arms)),
        )
    return arms[name]


def doubts(entry: EvidenceEntry) -> list[ModelWarning]:
    trial = trial_of(entry)
    rebuilt = trial.rebuilt.warnings if trial.rebuilt else ()
    unit = () if entry.spec.endpoints else doubt_unit(trial.patients, entry.place("unit"))
    text = Message(
        "The PSA takes the adjusted data of '{name}' as if observed, which understates its "
        "uncertainty. Add 'uncertainty: bootstrap'.",
        name=entry.name,
    )
    is_narrow = trial.patients.is_counterfactual and entry.spec.uncertainty != "bootstrap"
    narrow = [ModelWarning("narrow_interval", text, entry.place("adjust"))] * is_narrow
    return [*trial.patients.warnings, *rebuilt, *unit, *narrow]


def in_data_unit(entry: EvidenceEntry, written: float | str, *path: str | int) -> float:
    """A number in the data's unit, or a length such as '9 weeks'."""
    return time_in(written, trial_of(entry).patients.layout.unit or "years", entry.place(*path))


def _trial(entry: EvidenceEntry) -> TrialData:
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
    entry.without(Message("data from a file"), "transition")
    layout, rebuilt = layout_of(entry), None
    if digitised := spec.reconstruct:
        entry.without_beside("reconstruct", *_COLUMNS)
        data, path = digitised.points, ("evidence", entry.name, "reconstruct")
        points = table_of(entry, data, None, "reconstruct", "points")
        risks = (
            table_of(entry, digitised.at_risk, None, "reconstruct") if digitised.at_risk else None
        )
        n, events = (
            {arm: entry.file.number(count, *path) for arm, count in counts.items()}
            for counts in (digitised.n, digitised.events)
        )
        rebuilt = reconstruct(points, risks, digitised.by, n, events, entry.place("reconstruct"))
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


def _adjustment(
    entry: EvidenceEntry, name: str, data: str
) -> MatchedPatients | SwitchingAdjustedPatients:
    known = [
        n for n, spec in entry.file.spec.evidence.items() if spec.type in ("maic", "switching")
    ]
    if name not in known:
        remedy = suggest(
            name,
            known,
            Message("Name evidence of the type maic or switching."),
        )
        raise entry.refuse(
            "adjust",
            Message("there is no adjustment '{name}'", name=name),
            remedy,
        )
    other = replace(entry, name=name)
    theirs = other.spec.data and file_of(other, other.spec.data, other.spec.sheet)
    if theirs != file_of(entry, data, entry.spec.sheet):
        raise entry.refuse(
            "adjust",
            Message("'{name}' is of another file", name=name),
            Message("Give both the same 'data'."),
        )
    if other.spec.type == "maic":
        entry.without_beside("adjust", "weight")
        return MatchedPatients(matching_of(other))
    entry.without_beside("adjust", "weight", "entry", "background")
    return switched_of(other)


def _transition(entry: EvidenceEntry, endpoints: list[str]) -> TrialData:
    entry.without(
        Message("'endpoints', which name the patients"),
        "unit",
        "where",
        *_COLUMNS,
    )
    if entry.spec.transition is None:
        remedy = Message("Add 'transition': pf_to_progressed, pf_to_dead or progressed_to_dead.")
        raise entry.refuse(
            "endpoints",
            Message("it is not stated which transition to fit"),
            remedy,
        )
    place = entry.place("endpoints")
    pfs, os = (arm_named(entry, name, place).patients for name in endpoints)
    whole = trial_of(replace(entry, name=endpoints[1].partition(".")[0]))
    if whole.patients.is_counterfactual:
        entry.without(
            Message("survival that is adjusted for switching"),
            "uncertainty",
        )
    return replace(whole, patients=transition(pfs, os, entry.spec.transition, place))
