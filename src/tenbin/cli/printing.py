"""Results, findings and warnings as terminal text. No number or name is ever cut to fit."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from rich.cells import cell_len

from tenbin.analysis.decision import optimal
from tenbin.analysis.run import Part, Run
from tenbin.errors import Place
from tenbin.evidence.survival.comparison import Comparison
from tenbin.evidence.survival.reconstruction import Reconstruction
from tenbin.report import formats
from tenbin.report.survival.advice import STEPS
from tenbin.report.survival.wording import STATUSES, TimeWords, TrialWords
from tenbin.text import Language, Notice, Text, printable

_Finding = Mapping[str, Any]


def _say(text: str = "", error: bool = False) -> None:
    plain = text.replace(formats.MINUS, "-").replace(formats.MISSING, "-")
    print(printable(plain), file=sys.stderr if error else sys.stdout)


def print_warnings(notices: Sequence[Notice], language: Language) -> None:
    for notice in notices:
        _say(f"{Text('Warning', '警告').say(language)}: {notice.say(language)}", error=True)


def print_results(run: Run, language: Language, report: Path | None) -> None:
    _say(run.title.say(language))
    for part in run.parts:
        population = part.case.population
        _say()
        if population:
            _say(population.label.say(language))
        _print_table(part, part.base.table, language)
        _print_decision(part, language)
    print_report(report, language)


def print_report(report: Path | None, language: Language) -> None:
    if report:
        _say()
        _say(f"{Text('Report', 'レポート').say(language)}: {report}")


def _print_table(part: Part, table: pd.DataFrame, language: Language) -> None:
    settings = part.case.settings
    currency, effects = settings.currency, table[settings.outcome]
    cents = formats.money_decimals(table["cost"], currency)
    decimals = formats.decimals_for([*effects, *table["effect_vs_comparator"]], 3, digits=2)
    cost = Text("Cost", "費用").say(language) + (f" ({currency})" if currency else "")
    against = Text("ICER vs comparator", "ICER（対照比）").say(language)
    along = Text("ICER on frontier", "ICER（フロンティア）").say(language)
    outcome = formats.outcome_name(settings.outcome, language)
    rows = [[Text("Strategy", "戦略").say(language), cost, outcome, against, along]]
    for i, row in enumerate(table.to_dict("records")):
        compared = formats.verdict(row["icer_vs_comparator"], row["quadrant"], currency, language)
        icer = formats.number(row["icer"], formats.money_decimals([row["icer"]], currency))
        rows.append(
            [
                part.case.strategies[i].label.say(language),
                formats.number(row["cost"], cents),
                formats.number(row[settings.outcome], decimals),
                Text("comparator", "比較対照").say(language)
                if i == part.case.comparator
                else compared,
                icer
                if row["status"] == "efficient"
                else formats.STATUSES[row["status"]].say(language),
            ]
        )
    _print_rows(rows)


def _print_rows(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for cells in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True)]
        others = (gap + cell for gap, cell in zip(gaps[1:], cells[1:], strict=True))
        _say("  ".join([cells[0] + gaps[0], *others]))


def _print_decision(part: Part, language: Language) -> None:
    settings, strategies = part.case.settings, part.case.strategies
    if settings.threshold is None or len(strategies) < 2:
        return
    price = formats.money(settings.threshold, settings.currency, language)
    unit = formats.ratio_unit(settings, language)
    best = " = ".join(
        strategies[i].label.say(language) for i in optimal(part.case, part.base.totals)
    )
    text = Text(
        f"Highest net benefit at {price} per {unit}: {best}",
        f"閾値 {price}/{unit} で純便益が最大の戦略：{best}",
    )
    _say()
    _say(text.say(language))
    if part.psa:
        at = part.psa.acceptability_at([settings.threshold]).evpi.iloc[0]
        label = strategies[part.case.names.index(at["strategy"])].label.say(language)
        evpi = formats.money(at["evpi"], settings.currency, language)
        text = Text(
            f"PSA, {part.psa.draws:,} draws: {label} has the highest mean, and is best in "
            f"{at['probability']:.1%}; EVPI {evpi} per person",
            f"PSA（{part.psa.draws:,}回）：期待純便益が最大の戦略は{label}、"
            f"最適となる確率 {at['probability']:.1%}、1人あたりEVPI {evpi}",
        )
        _say(text.say(language))


def print_fits(trial: Comparison, language: Language) -> None:
    words = TrialWords.of(trial, language)
    horizon = words.time(trial.horizon)
    means = words.say(f"Mean to {horizon}", f"{horizon}までの平均"), words.say("Mean", "平均")
    for arm in words.arms:
        rows = [[words.arm(arm), "AIC", "BIC", words.say("Median", "中央値"), *means]]
        for own, row in zip(trial.fitted, trial.table.to_dict("records"), strict=True):
            if own.arm is arm:
                scores = (formats.number(row[key], 1) for key in ("aic", "bic"))
                times = (
                    words.length(row[key]).replace("∞", "inf") for key in ("median", "rmst", "mean")
                )
                name = words.aside(own.fit.name, words.text(STATUSES[own.fit.status]))
                rows.append([name, *scores, *times])
        _print_rows(rows)
        _say()
    for sentence in (sentence for step in STEPS for sentence in step(words)):
        _say(sentence)


def print_rebuilt(found: Reconstruction, patients: Path, language: Language) -> None:
    words = TimeWords(language, None, found.column)
    for arm in found.arms:
        n, events, gap = arm.curve.sample.size, arm.curve.sample.events, f"{arm.largest_gap:.4f}"
        counts = words.say(
            f"{n} patients, {events} events; the curve is within {gap} of every point.",
            f"{n}例、イベント{events}件。読み取った点との差は最大{gap}。",
        )
        _say(
            words.pair(
                words.arm_named(arm.name), words.sentences(counts, *map(words.text, arm.notes))
            )
        )
    _say(words.pair(words.say("Patients", "患者データ"), str(patients)))


def _located(finding: _Finding) -> str:
    place = Place(finding["file"] or "", finding["line"], (finding["key"] or "",))
    is_placed = str(place) and finding["status"] != "passed"
    population = f"[{finding['population']}] " if finding["population"] else ""
    return f"{population}{f'{place}: ' if is_placed else ''}{finding['message']}"


def print_errors(findings: Sequence[_Finding]) -> bool:
    """Print the errors among the findings, and say whether there were any."""
    errors = [finding for finding in findings if finding["status"] == "error"]
    for finding in errors:
        _say(f"Error: {_located(finding)}\n  Fix: {finding['remedy']}", error=True)
    return bool(errors)


def print_findings(findings: Sequence[_Finding]) -> None:
    for status in ("passed", "note", "warning", "failed"):
        for finding in (finding for finding in findings if finding["status"] == status):
            _say(f"{status:<8} {_located(finding)}")
    counts = Counter(finding["status"] for finding in findings)
    plural = ("note", "warning", "error")
    _say(
        ", ".join(
            f"{n} {status}{'s' * (n > 1 and status in plural)}" for status, n in counts.items()
        )
    )
