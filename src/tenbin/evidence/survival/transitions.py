"""The three illness-death transitions, from progression-free and overall survival."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from tenbin.errors import Location, input_error
from tenbin.evidence.survival.patients import Patients
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.messages import Message

TransitionName = Literal["pf_to_progressed", "pf_to_dead", "progressed_to_dead"]
TRANSITIONS: tuple[TransitionName, ...] = get_args(TransitionName)
_SAME = 1e-9


def _paired(pfs: Patients, os: Patients) -> tuple[Patients, Patients]:
    """The patients who have both, in one order, and with PFS in the unit of OS."""
    _, first, second = np.intersect1d(pfs.sample.patient, os.sample.patient, return_indices=True)
    pfs, factor = pfs.select(first), pfs.layout.years / os.layout.years
    scaled = replace(pfs.sample, time=pfs.sample.time * factor, entry=pfs.sample.entry * factor)
    return replace(pfs, sample=scaled), os.select(second)


def require_order(pfs: Patients, os: Patients) -> None:
    """Refuse a patient of one file whose earlier endpoint comes after overall survival ends."""
    if pfs.layout.entry or os.layout.entry or os.is_counterfactual:
        return
    pfs, os = _paired(pfs, os)
    early, late = pfs.sample.time, os.sample.time
    pfs.table.require(
        early <= late * (1 + _SAME),
        lambda row: Message(
            "PFS ('{pfs_column}', {pfs:g}) is later than OS ('{os_column}', {os:g})",
            pfs_column=pfs.layout.time,
            pfs=early[row],
            os_column=os.layout.time,
            os=late[row],
        ),
        Message(
            "Nobody can be progression-free after death or the last contact. Mend the times, or "
            "check that the two endpoints are not swapped."
        ),
    )


def transition(pfs: Patients, os: Patients, which: TransitionName, place: Location) -> Patients:
    """A death at the time that PFS ends is a death without progression.

    Time after progression starts at progression, and leaves out those who have none.
    """
    same = np.array_equal(np.sort(pfs.sample.patient), np.sort(os.sample.patient))
    if not (same or os.is_counterfactual) or pfs.table.file != os.table.file:
        message = Message("PFS and OS are not of the same patients")
        raise input_error(
            place,
            message,
            Message("Name two curves of the same arm, from one file."),
        )
    if pfs.layout.entry or os.layout.entry:
        raise input_error(
            place,
            Message("transitions need one row from time 0 for each"),
            Message("Remove 'entry'."),
        )
    if len(np.unique(os.sample.patient)) < len(os.sample) or not same:
        message = Message("transitions cannot be fitted to survival that is adjusted in this way")
        raise input_error(
            place,
            message,
            Message("Adjust by RPSFTM, IPE or a two-stage method."),
        )
    require_order(pfs, os)
    pfs, os = _paired(pfs, os)
    first, last = pfs.sample, os.sample
    if os.is_counterfactual:
        # Re-censoring may end follow-up before a progression that was seen.
        is_seen = first.time <= last.time * (1 + _SAME)
        first = replace(first, time=np.minimum(first.time, last.time), event=first.event & is_seen)
    together = first.time >= last.time * (1 - _SAME)
    died = last.event & together
    progressed = first.event & ~died
    if which == "progressed_to_dead":
        sample, rows = SurvivalSample.of(last.time - first.time, last.event), progressed & ~together
    else:
        event = died if which == "pf_to_dead" else progressed
        sample, rows = SurvivalSample.of(first.time, event), np.ones(len(first), dtype=bool)
    sample = replace(sample, weight=last.weight, patient=last.patient)
    layout = replace(os.layout, background=None)
    return replace(os, sample=sample, layout=layout, warnings=()).select(np.flatnonzero(rows))
