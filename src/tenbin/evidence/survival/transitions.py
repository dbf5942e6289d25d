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
# Times whose ratio is this near to 1 are the same time.
_SAME_TIME = 1e-9


def _paired(pfs: Patients, os: Patients) -> tuple[Patients, Patients]:
    """The patients who have both, in one order, and with PFS in the unit of OS."""
    _, pfs_rows, os_rows = np.intersect1d(
        pfs.sample.patient, os.sample.patient, return_indices=True
    )
    factor = pfs.layout.years / os.layout.years
    pfs = pfs.select(pfs_rows)
    scaled = replace(pfs.sample, time=pfs.sample.time * factor, entry=pfs.sample.entry * factor)
    return replace(pfs, sample=scaled), os.select(os_rows)


def require_order(pfs: Patients, os: Patients) -> None:
    """Refuse a patient of one file whose earlier endpoint comes after overall survival ends."""
    if pfs.layout.entry or os.layout.entry or os.is_counterfactual:
        return
    pfs, os = _paired(pfs, os)
    pfs_times, os_times = pfs.sample.time, os.sample.time
    pfs.table.require(
        pfs_times <= os_times * (1 + _SAME_TIME),
        lambda row: Message(
            "PFS ('{pfs_column}', {pfs:g}) is later than OS ('{os_column}', {os:g})",
            pfs_column=pfs.layout.time,
            pfs=pfs_times[row],
            os_column=os.layout.time,
            os=os_times[row],
        ),
        Message(
            "Nobody can be progression-free after death or the last contact. Mend the times, or "
            "check that the two endpoints are not swapped."
        ),
    )


def transition(pfs: Patients, os: Patients, which: TransitionName, place: Location) -> Patients:
    """The follow-up to which one transition's hazard is fitted, in the unit of OS.

    A death at the time that PFS ends is a death without progression. Time after progression starts
    at progression, and leaves out those who have none.
    """
    has_same_patients = np.array_equal(np.sort(pfs.sample.patient), np.sort(os.sample.patient))
    if not (has_same_patients or os.is_counterfactual) or pfs.table.file != os.table.file:
        message = Message("PFS and OS are not of the same patients")
        raise input_error(
            place, message, Message("Name two curves of the same arm, from one file.")
        )
    if pfs.layout.entry or os.layout.entry:
        raise input_error(
            place,
            Message("transitions need one row from time 0 for each"),
            Message("Remove 'entry'."),
        )
    if len(np.unique(os.sample.patient)) < len(os.sample) or not has_same_patients:
        message = Message("transitions cannot be fitted to survival that is adjusted in this way")
        raise input_error(place, message, Message("Adjust by RPSFTM, IPE or a two-stage method."))
    require_order(pfs, os)
    pfs, os = _paired(pfs, os)
    pfs_sample, os_sample = pfs.sample, os.sample
    if os.is_counterfactual:
        # Re-censoring may end follow-up before a progression that was seen.
        is_seen = pfs_sample.time <= os_sample.time * (1 + _SAME_TIME)
        pfs_sample = replace(
            pfs_sample,
            time=np.minimum(pfs_sample.time, os_sample.time),
            event=pfs_sample.event & is_seen,
        )
    ends_together = pfs_sample.time >= os_sample.time * (1 - _SAME_TIME)
    died = os_sample.event & ends_together
    progressed = pfs_sample.event & ~died
    if which == "progressed_to_dead":
        sample = SurvivalSample.of(os_sample.time - pfs_sample.time, os_sample.event)
        rows = progressed & ~ends_together
    else:
        sample = SurvivalSample.of(pfs_sample.time, died if which == "pf_to_dead" else progressed)
        rows = np.ones(len(pfs_sample), dtype=bool)
    sample = replace(sample, weight=os_sample.weight, patient=os_sample.patient)
    layout = replace(os.layout, background=None)
    return replace(os, sample=sample, layout=layout, warnings=()).select(np.flatnonzero(rows))
