"""The partitioned model and its state-transition twin, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tenbin.analysis.cross_check import APPROACHES, PERIODS, CrossCheck
from tenbin.evidence.survival.arms import Arm, Arms, Design
from tenbin.evidence.survival.comparison import Comparison, Method
from tenbin.model.plan import LY, QALY
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.formats import MISSING, number, significant
from tenbin.report.sections import comparison
from tenbin.report.sections.evidence import TRANSITIONS
from tenbin.report.sections.subject import Subject, each
from tenbin.report.sections.voice import Voice
from tenbin.report.survival.curves import kaplan_meier_chart
from tenbin.report.survival.wording import TrialWords, distribution_name
from tenbin.report.tabulating import group, records, table
from tenbin.text import Text

_NAMES = (Text("Partitioned", "分割生存時間"), Text("State transition", "状態推移"))
_PERIODS = (Text("trial", "試験期間"), Text("beyond", "外挿期間"))


def blocks(subjects: Sequence[Subject]) -> list[Block]:
    title = subjects[0].say("Cross-check with a state-transition model", "状態推移モデルとの比較")
    return section(title, each(subjects, _cross_check))


def _cross_check(s: Subject) -> Iterator[Block]:
    check, spec = s.part.cross_check, s.case.file.spec.analyses.cross_check
    if check is None or spec is None or any(map(s.case.withholds, s.case.evidence)):
        return
    voice = Voice(check.partitioned.case, s.language)
    yield Paragraph(
        s.sentences(
            s.say(
                "As NICE DSU TSD 19 recommends, the three illness-death transitions are fitted to "
                "the same patients and run with the same states, amounts and settings. Death after "
                "progression runs on the time since progression. The fits carry on unchanged after "
                "the trial, whatever the partitioned model assumes of the treatment effect.",
                "NICE DSU TSD 19 の推奨に従い、同じ患者データから3つの推移を推定し、"
                "同じ状態・費用・"
                "QOL値・分析条件で計算した。増悪後の死亡は増悪からの経過時間に依存する。"
                "分割生存時間モデルでの治療効果の仮定にかかわらず、当てはめた曲線を試験期間後もそのまま用いる。",
            ),
            s.say(
                f"Neither hazard of death falls below {spec.background}.",
                f"死亡のハザードは {spec.background} を下限とした。",
            )
            * (spec.background is not None),
            s.say(
                "Amounts on treatment are those of the partitioned model.",
                "治療中の費用・効果は分割生存時間モデルの値を用いた。",
            )
            * any(x.cohorts[0].treatments for x in voice.case.strategies),
        )
    )
    tables = [check.table[check.table["approach"] == approach] for approach in APPROACHES]
    shows, rows = comparison.shows(voice, tables), []
    for name, found in zip(_NAMES, tables, strict=True):
        rows += [group(s.text(name)), *comparison.rows(voice, found, *shows)]
    note = s.sentences(s.discounting(), comparison.key(voice, tables))
    yield from table(
        s.say("Results under both models", "2つのモデルの結果"),
        comparison.columns(voice),
        rows,
        note,
    )
    for measure in (measure for measure in (LY, QALY) if measure in s.case.measures):
        yield from _by_period(voice, check, measure)
    yield from s.figures("cross_check")
    yield from _fits(voice, check)
    yield from _observed(s, voice)


def _observed(s: Subject, voice: Voice) -> Iterator[Block]:
    """The Kaplan-Meier curve of each transition, in which the competing event censors."""
    twins = voice.case.twins
    for which in twins[0].transitions:
        trials = {voice.strategy(twin.strategy.name): twin.transitions[which] for twin in twins}
        arms = tuple(
            Arm(name, own, own.sample, ()) for name, own in trials.items() if len(own.sample)
        )
        if len({arm.patients.layout.years for arm in arms}) == 1:
            trial = Comparison(
                Arms(arms[0].patients, Design(), arms, None, False, {}, ()), Method(()), 0
            )
            words = TrialWords(
                s.language, twins[0].os.layout.unit or "years", "", trial, f"{s.prefix}{which}_"
            )
            own = kaplan_meier_chart(words)
            yield s.gallery.show(
                replace(own, caption=s.pair(s.text(TRANSITIONS[which]), own.caption))
            )


def _by_period(voice: Voice, check: CrossCheck, measure: str) -> list[Block]:
    sums: dict[str, dict[str, np.ndarray]] = {}
    labels = {
        s.name: voice.text(s.label) for x in voice.case.strategies for s in x.cohorts[0].earners
    }
    for row in (row for row in records(check.by_period) if row[measure]):
        label = labels.get(row["state"], voice.say("Once, at the start", "開始時の一時計上"))
        cells = sums.setdefault(row["strategy"], {}).setdefault(label, np.zeros((2, 3)))
        cells[APPROACHES.index(row["approach"]), [PERIODS.index(row["period"]), 2]] += row[measure]
    titled = {voice.strategy(name): lines for name, lines in sums.items()}
    first = sums.get(comparator := voice.case.names[voice.case.comparator], {})
    for name in (name for name in sums if name != comparator):
        gains = {
            k: sums[name].get(k, np.zeros((2, 3))) - first.get(k, 0) for k in first | sums[name]
        }
        titled[voice.pair(voice.say("Difference", "差"), voice.versus(name))] = gains
    rows = []
    for title, lines in titled.items():
        rows += [group(title), *(Row((label, *_cells(cells))) for label, cells in lines.items())]
        rows.append(
            Row(
                (voice.say("Total", "合計"), *_cells(np.sum(list(lines.values()), axis=0))), "total"
            )
        )
    periods = *map(voice.text, _PERIODS), voice.say("total", "合計")
    columns = [Column(f"{voice.text(name)}\n{period}") for name in _NAMES for period in periods]
    end, what = voice.years(check.trial_end), voice.measure(measure)
    note = voice.say(
        f"The trial's period is its longest follow-up, {end}.",
        f"試験期間は最長の追跡期間（{end}）とした。",
    )
    return table(
        voice.say(f"{what} by state and period", f"状態別・期間別の{what}"),
        [Column(voice.say("State", "状態"), "text"), *columns],
        rows,
        voice.sentences(voice.discounting(), note),
    )


def _cells(values: np.ndarray) -> Iterator[str]:
    return (number(value, 3) for value in values.ravel())


def _fits(voice: Voice, check: CrossCheck) -> list[Block]:
    rows = []
    for twin in voice.case.twins:
        rows.append(group(voice.strategy(twin.strategy.name)))
        for which, fit in twin.fits.items():
            name = voice.text(distribution_name(fit.name)) if fit.has_curve else MISSING
            values = "\n".join(f"{k} = {significant(v, 4)}" for k, v in fit.parameters.items())
            counts = number(fit.sample.size, 0), number(fit.sample.events, 0)
            rows.append(
                Row((voice.text(TRANSITIONS[which]), *counts, name, values, number(fit.aic, 1)))
            )
    columns = [
        Column(voice.say("Transition", "推移"), "text"),
        *map(Column, (voice.say("Patients", "患者数"), voice.say("Events", "イベント数"))),
        Column(voice.say("Distribution", "分布"), "text"),
        *(Column(voice.say("Parameters", "パラメータ"), "code"), Column("AIC")),
    ]
    note = voice.say(
        "Where the model file names no single distribution, the one of lowest AIC is taken. Those "
        "who progress during the trial are the earlier progressors, which may bias the last fit.",
        "モデルファイルで分布を1つに指定していない場合は、AICが最小の分布を用いた。"
        "試験期間中に増悪した患者は早期の増悪例に偏るため、増悪後の推定には偏りがありうる。",
    )
    return table(voice.say("The transitions", "各推移の当てはめ"), columns, rows, note)
