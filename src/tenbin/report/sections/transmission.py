"""A transmission model: how it is set up, and what it shows besides its totals."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.analysis.transmission import TransmissionResult
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.elements import COST
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import number, percent, significant
from tenbin.report.sections import as_written, comparison
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import Field, group, laid_out, records, table, wide_table
from tenbin.text import Text

_MOST_GROUPS = 20
_KEYS = {
    "r0": Text.same("R0"),
    "beta": Text("Transmission rate (beta)", "伝播率（beta）"),
    "strains": Text("Strains", "株"),
    "size": Text("People", "人口"),
    "width": Text("Years spent in a group", "グループの年齢幅"),
    "age": Text("Age", "年齢"),
    "births": Text("Births per year", "年間出生数"),
    "birth_rate": Text("Birth rate", "出生率"),
    "born": Text("Share of births", "出生の配分"),
    "fertility": Text("Relative fertility", "相対的な出生力"),
    "newborn": Text("States of the newborn", "新生児の状態"),
    "deaths": Text("Death rate from other causes", "他の原因による死亡率"),
    "susceptibility": Text("Susceptibility", "感受性"),
    "susceptible": Text("The wholly susceptible state", "感受性の状態"),
    "seasonality": Text("Seasonality", "季節性"),
    "burn_in": Text("Burn-in", "助走期間"),
    "before": Text("Strategy before time 0", "時点0以前の戦略"),
}


def specification(s: ReportContext, model: schema.StructureSpec, which: str) -> Iterator[Block]:
    if model.transmission is None:
        return
    own, stated = model.transmission, model.transmission.model_dump(exclude_defaults=True)
    rows = [
        Row(
            (
                s.text(label),
                as_written.formula(value) if isinstance(value, float) else as_written.flow(value),
            )
        )
        for key, label in _KEYS.items()
        if (value := stated.get(key)) is not None
    ]
    if own.groups:
        rows.append(
            Row((s.say("Groups", "グループ"), own.groups.file or s.listed(own.groups.rows)))
        )
    if own.contacts:
        side = s.say("a row is one person's contacts", "行が本人、列が接触相手")
        if own.contacts.rows == "contacts":
            side = s.say("a column is one person's contacts", "列が本人、行が接触相手")
        made = s.say("made reciprocal", "相互性を補正") * own.contacts.reciprocal
        remarks = s.listed(filter(None, (side, made, s.text(own.contacts.source))))
        name = own.contacts.file or s.say("In the model file", "モデルファイルに記載")
        rows.append(Row((s.say("Contacts per day", "1日あたり接触数"), s.aside(name, remarks))))
    columns = [Column(s.say("Setting", "項目"), "text"), Column(s.say("Value", "値"), "code")]
    yield from table(s.aside(s.say("Transmission", "感染伝播"), which), columns, rows)
    yield from _doses(s, model, which)


def _doses(s: ReportContext, model: schema.StructureSpec, which: str) -> list[Block]:
    rows = []
    for name, own in model.vaccination.items():
        when = s.say("On entering the group, or at birth", "グループへの流入時または出生時")
        if own.at is not None:
            when = s.pair(s.say("Campaign", "一斉接種"), as_written.length(s, own.at))
        shares = {key: getattr(own, key) for key in ("vaccine", "coverage", "take")}
        lines = as_written.assignments({key: v for key, v in shares.items() if v is not None})
        moves = "\n".join(f"{a} → {b}" for a, b in own.moves.items())
        lines += as_written.one_off(s, own)
        rows.append(Row((name, when, s.listed(own.groups), moves, "\n".join(lines))))
    headings = (
        *(s.say("Vaccination", "接種"), s.say("When", "時期"), s.say("Groups", "グループ")),
        *(s.say("Where it takes", "免疫獲得時の推移"), s.say("Values", "値")),
    )
    caption = s.aside(s.say("Vaccination", "接種プログラム"), which)
    return table(caption, [Column(h, "text") for h in headings], rows)


def blocks(s: ReportContext) -> Iterator[Block]:
    if (own := s.part.transmission) is None:
        return
    yield from s.figures("incidence")
    yield from _overview(s, own)
    yield from s.figures("infections_by_group")
    yield from _groups(s, own)
    yield from _herd(s, own)


def _overview(s: ReportContext, own: TransmissionResult) -> list[Block]:
    outcome = s.case.settings.outcome
    fields = [
        Field(s.say("Strategy", "戦略"), "strategy", s.strategy, "text"),
        Field(s.say("Strain", "株"), "strain", str, "text"),
        Field(
            s.say("Reproduction number", "再生産数"), "reproduction_number", lambda x: number(x, 2)
        ),
        Field(s.say("Infections", "感染者数"), "infections", lambda x: number(x, 0)),
        Field(
            s.say("Mean age at infection", "平均感染年齢"),
            "mean_age_at_infection",
            lambda x: number(x, 1),
        ),
        Field(
            s.say("The same, at the end", "同（期間末）"), "mean_age_at_end", lambda x: number(x, 1)
        ),
        Field(s.say("Eliminated", "感染の消滅"), "eliminated", percent),
        Field(
            s.say("Error of the cost", "費用の誤差"), f"{COST}_mcse", lambda x: significant(x, 2)
        ),
        Field(
            s.say("Error of the outcome", "効果の誤差"),
            f"{outcome}_mcse",
            lambda x: significant(x, 2),
        ),
    ]
    betas = s.listed(significant(x, 4) for x in own.table["beta"][: len(own.plan.strains)])
    unit = (
        s.say("per year", "年あたり")
        if own.plan.contacts is None
        else s.say("per contact", "接触あたり")
    )
    note = s.say(
        f"Beta is {betas} {unit}. The reproduction number is that of a population without "
        "infection, once the strategy has reached everyone it will.",
        f"伝播率は{unit} {betas}。再生産数は、戦略が行き渡った感染のない集団での値である。",
    )
    runs = s.case.settings.runs
    chance = s.say(
        f"Results are means of {runs:,} random runs, with their Monte Carlo errors.",
        f"結果は{runs:,}回の確率的試行の平均で、誤差はモンテカルロ誤差である。",
    )
    note = s.sentences(note, chance * (s.case.settings.dynamics == "stochastic"))
    return laid_out(
        s.say("Spread under each strategy", "戦略別の感染状況"), own.table, fields, note
    )


def _groups(s: ReportContext, own: TransmissionResult) -> list[Block]:
    if not 1 < len(own.plan.groups) <= _MOST_GROUPS:
        return []
    rows, found = [], own.by_group
    for name in own.plan.groups:
        chosen = found[found["group"] == name]
        cells = (chosen["people"].iloc[0], *chosen["new_infections"])
        rows.append(Row((name, *(number(x, 0) for x in cells))))
    columns = [Column(s.say("Group", "グループ"), "text"), Column(s.say("People", "開始時の人口"))]
    columns += [Column(s.strategy(name)) for name in s.case.names]
    return wide_table(s, s.say("Infections by group", "グループ別の感染者数"), columns, rows)


def _herd(s: ReportContext, own: TransmissionResult) -> Iterator[Block]:
    if own.static is None:
        return
    rows, effects = [], own.herd_effects
    for name, found in effects[effects["herd"] != 0].groupby("strategy", sort=False):
        rows.append(group(s.strategy(str(name))))
        for row in records(found):
            parts = row["direct"], row["herd"], row["change"]
            rows.append(
                Row((s.measure(row["measure"]), *map(s.amounts(row["measure"], parts), parts)))
            )
    headings = s.say("Direct", "直接効果"), s.say("Herd", "集団効果"), s.say("Both", "合計")
    note = s.say(
        "Changes against the comparator. The direct effect is that of the static model, and the "
        "herd effect the rest.",
        "比較対照からの変化量。直接効果は静的モデルによる値、集団効果はその残りである。",
    )
    yield from table(
        s.say("Direct and herd effects", "直接効果と集団効果"),
        [Column(s.say("Measure", "指標"), "text"), *map(Column, headings)],
        rows,
        s.sentences(s.discounting(), note),
    )
    yield from comparison.several(
        s,
        s.say("Dynamic against static", "動的モデルと静的モデルの比較"),
        [
            (s.say("Dynamic model", "動的モデル"), s, s.part.base.table),
            (
                s.say("Static model", "静的モデル"),
                CaseFormatter(own.static.case, s.language),
                own.static.table,
            ),
        ],
    )
