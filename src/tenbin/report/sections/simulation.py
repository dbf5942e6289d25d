"""The simulated patients, and how far their means can be trusted."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.analysis.decision import challengers
from tenbin.analysis.simulation import SimulationResult
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row
from tenbin.report.sections import as_written
from tenbin.report.sections.context import ReportContext
from tenbin.report.sections.psa import quantities_of
from tenbin.report.table_blocks import Field, group, laid_out, records, table

_MOST_MOVES, _MOST_STRATEGIES = 10, 4


def inputs(s: ReportContext) -> Iterator[Block]:
    entries, found, rows = s.case.inputs, s.part.simulation, []
    for row in records(found.attributes) if found else ():
        own = entries.attributes[row["attribute"].partition(".")[0]]
        stated = own.model_dump(exclude_unset=True, exclude={"label", "source", "assumed"})
        drawn = "\n".join(f"{key}: {as_written.flow(value)}" for key, value in stated.items())
        source = s.sentences(s.translate("Assumed.") * own.assumed, s.text(own.source))
        shown = (formats.significant(row[key], 3) for key in ("mean", "sd"))
        rows.append(Row((s.named(own.label, row["attribute"]), drawn, *shown, source)))
    columns = [
        *(
            Column(s.translate("Attribute"), "text"),
            Column(s.translate("Drawn from"), "code"),
        ),
        *(Column(s.translate("Mean")), Column(s.translate("SD"))),
        Column(s.translate("Source"), "text"),
    ]
    note = s.translate(
        "Means and SDs are those of the first patients simulated. Wherever this report shows one "
        "value of a formula that reads attributes, it is that of a patient at their medians."
    )
    yield from table(s.translate("The patients' attributes"), columns, rows, note)
    yield from table(
        s.translate("What each patient remembers"),
        [
            Column(s.translate("Memory"), "text"),
            Column(s.translate("At the start"), "code"),
        ],
        [
            Row((s.named(own.label, name), as_written.formula(own.start)))
            for name, own in entries.memory.items()
        ],
    )


def caveat(s: ReportContext) -> Iterator[Block]:
    """For the summary."""
    if found := s.part.simulation:
        errors = records(found.errors[found.errors["quantity"] == "icer"])
        each = s.listed(
            s.aside(s.money(own["mcse"]), s.strategy(own["strategy"])) for own in errors
        )
        count = f"{s.case.settings.patients:,}"
        text = s.translate("These are the means of {count} simulated patients.", count=count)
        more = s.translate("The ICER's Monte Carlo error is {each}.", each=each)
        whose = s.pair(s.population, text) if s.population else text
        yield Paragraph(s.sentences(whose, more * bool(errors)), "note")


def blocks(s: ReportContext) -> Iterator[Block]:
    found, settings = s.part.simulation, s.case.settings
    if found is None:
        return
    yield Paragraph(
        s.translate(
            "{patients:,} patients were simulated (seed {seed}). Every strategy, scenario and "
            "one-way analysis has the same patients and random numbers, so their differences owe "
            "less to chance than their totals do.",
            patients=settings.patients,
            seed=settings.seed,
        )
    )
    yield from _errors(s, found)
    yield from s.figures("convergence")
    yield from _seeds(s, found)
    yield from _histories(s, found)


def _errors(s: ReportContext, found: SimulationResult) -> list[Block]:
    rows = []
    for quantity, (title, measure) in (
        quantities_of(s) | {"icer": (s.translate("ICER", context="abbreviation"), COST)}
    ).items():
        own = found.errors[found.errors["quantity"] == quantity]
        show = s.amounts(measure, [*own["mean"], own["mcse"].max()])
        rows += [group(title)] * bool(len(own))
        for row in records(own):
            cells = (show(row[key]) for key in ("mean", "mcse", "lower", "upper", "sd"))
            rows.append(Row((s.strategy(row["strategy"]), *cells)))
    headings = (
        *(
            s.translate("Mean"),
            s.translate("Monte Carlo error"),
        ),
        *(s.translate("95% lower"), s.translate("95% upper")),
        s.translate("SD between patients"),
    )
    note = s.translate(
        "The interval is that of the mean, from chance among patients alone. It says nothing of "
        "uncertainty in the parameters, and more patients shrink it."
    )
    columns = [s.strategy_column, *map(Column, headings)]
    return table(
        s.translate("Monte Carlo error"),
        columns,
        rows,
        s.sentences(s.discounting(), note),
    )


def _seeds(s: ReportContext, found: SimulationResult) -> list[Block]:
    if found.seeds is None:
        return []
    names = [s.case.names[i] for i in challengers(s.case) or [0]]
    own = found.seeds[found.seeds["strategy"].isin(names)]
    cost, effect = (f"{key}_vs_comparator" if s.compares else key for key in (COST, "effect"))
    verdicts = map(s.verdict, own["icer_vs_comparator"], own["quadrant"])
    fields = [
        Field(s.strategy_column.heading, "strategy", s.strategy, "text"),
        Field(s.translate("Seed"), "seed", str),
        Field(s.extra_cost if s.compares else s.measure(COST), cost, s.amounts(COST, own[cost])),
        Field(
            s.gain if s.compares else s.outcome,
            effect,
            s.amounts(s.case.settings.outcome, own[effect]),
        ),
        Field(s.ratio_column().heading, "verdict", str, "verdict"),
    ]
    own = own.assign(verdict=list(verdicts) if s.compares else None)
    note = s.translate("The first seed is the base case's.")
    return laid_out(
        s.translate("The same analysis under other seeds"),
        own,
        fields,
        note,
    )


def _histories(s: ReportContext, found: SimulationResult) -> list[Block]:
    labels = {
        (cohort.model, state.name): s.text(state.label)
        for strategy in s.case.strategies
        for cohort in strategy.cohorts
        for state in cohort.states
    }
    lines: dict[tuple[int, str, str], list[str]] = {}
    for row in records(found.histories):
        when = formats.significant(row["time"], 3) if row["time"] else ""
        step = s.aside(labels[row["model"], row["state"]], when)
        lines.setdefault((row["patient"], row["strategy"], row["model"]), []).append(step)
    rows, has_models = [], len({model for model, _ in labels}) > 1
    for (patient, strategy, model), steps in lines.items():
        if strategy in s.case.names[:_MOST_STRATEGIES]:
            steps = (
                steps if len(steps) <= _MOST_MOVES else [*steps[: _MOST_MOVES - 2], "…", steps[-1]]
            )
            name = s.aside(s.strategy(strategy), s.model(model) * has_models)
            rows.append(Row((str(patient), name, " → ".join(steps))))
    columns = [
        Column(s.translate("Patient")),
        s.strategy_column,
        Column(s.translate("History"), "text"),
    ]
    note = s.translate(
        "In brackets is the time of each move, in years. The file histories.csv adds the memory."
    )
    return table(s.translate("The first patients' histories"), columns, rows, note)
