"""The value of information: which parameters matter, and what a study of them would be worth."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from tenbin.analysis.voi.tables import VoiResult
from tenbin.model.loading.voi_studies import PlannedStudy
from tenbin.model.structure.elements import COST
from tenbin.report import formats
from tenbin.report.document import Block, Paragraph
from tenbin.report.sections import as_written
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import Field, laid_out

_MOST_ROWS, _MOST_IMPORTANT, _MOST_STRATEGIES = 15, 6, 6


def blocks(s: ReportContext) -> Iterator[Block]:
    if (found := s.part.information) is None:
        return
    yield headline(s, found)
    yield from evppi(s, found)
    yield from details(s, found)


def details(s: ReportContext, found: VoiResult) -> Iterator[Block]:
    yield from s.figures("evppi")
    yield from _nested(s, found)
    yield from _importance(s, found)
    for study, figure in zip(s.case.research.studies, s.figures("evsi"), strict=True):
        yield from (*_study(s, found, study), figure)


def _at_price(found: VoiResult, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["threshold"] == found.price]


def _has_people(s: ReportContext, found: VoiResult) -> bool:
    return not (math.isnan(found.people) or s.case.settings.is_whole_population)


def headline(s: ReportContext, found: VoiResult) -> Paragraph:
    evpi, price = _at_price(found, found.evpi).iloc[0], s.ratio(found.price)
    if s.case.settings.threshold is None:
        price = s.say(f"{price}, where it is highest", f"{price}（価値が最大となる値）")
    whole = s.money(evpi["evpi"])
    text = s.say(
        f"At {price}, removing all uncertainty in the parameters would be worth {whole} {s.basis}.",
        f"閾値{price}では、パラメータの不確実性をすべて解消する価値は{s.basis}{whole}である。",
    )
    if _has_people(s, found):
        people, total = formats.number(found.people, 0), s.money(evpi["population_evpi"])
        more = s.say(
            f"For the {people} people whom the decision is for, discounted as costs are, that "
            f"is {total}.",
            f"意思決定の対象となる{people}人（費用の割引率で割引後）では{total}となる。",
        )
        text = s.sentences(text, more)
    return Paragraph(text)


def evppi(s: ReportContext, found: VoiResult) -> list[Block]:
    every = _at_price(found, found.evppi)
    groups = s.case.research.groups
    own = every[every["name"].isin([*every["name"][every["evppi"] > 0][:_MOST_ROWS], *groups])]
    money = s.amounts(COST, own["evppi"][:1])

    def named(name: str) -> str:
        return (
            f"{name}\n{s.aside('', ', '.join(groups[name])).strip()}"
            if name in groups
            else s.input(name)
        )

    fields = [
        Field(s.say("Parameter or group", "パラメータ・群"), "name", named, "text"),
        Field(s.say(f"EVPPI {s.basis}", f"{s.basis}\nEVPPI"), "evppi", money),
        Field(s.say("Standard error", "標準誤差"), "se", money),
        Field(s.say("Share of EVPI", "EVPIに対する\n割合"), "share_of_evpi", formats.percent),
        Field(
            s.say("For all people", "対象集団全体"),
            "population_evppi",
            s.amounts(COST, own["population_evppi"][:1]),
        ),
    ]
    note = s.say(
        "The EVPPI is the most that learning these parameters alone could be worth, estimated by "
        "spline regression with interactions. Values do not add up, and one within two standard "
        "errors of 0 may be chance. A value is 0 where the draws show no effect on the increments.",
        "EVPPIはそのパラメータだけを完全に知ることの価値で、交互作用を含むスプライン回帰により推定した。"
        "値は加算できない。標準誤差の2倍に満たない値は偶然の可能性がある。"
        "増分への影響が認められない場合は0とした。",
    )
    others = len(every) - len(own)
    rest = s.say(
        f"{others} more are worth less, or nothing.",
        f"ほかの{others}件は、価値がより小さいか0である。",
    )
    price = s.ratio(found.price)
    caption = s.say(
        f"The value of learning each parameter, at {price}",
        f"閾値{price}における部分完全情報の期待価値（EVPPI）",
    )
    return laid_out(
        caption, own, fields[: 4 + _has_people(s, found)], s.sentences(note, rest * bool(others))
    )


def _nested(s: ReportContext, found: VoiResult) -> list[Block]:
    if found.nested.empty:
        return []
    own = _at_price(found, found.nested)
    own = own.assign(
        regression=own["name"].map(_at_price(found, found.evppi).set_index("name")["evppi"])
    )
    money, (outer, inner) = s.amounts(COST, [own["evppi"].max()]), own[["outer", "inner"]].iloc[0]
    fields = [
        Field(s.say("Parameter or group", "パラメータ・群"), "name", s.input, "text"),
        Field(s.say("By regression", "回帰による値"), "regression", money),
        Field(s.say("Nested", "二重ループ"), "evppi", money),
        Field(s.say("Its standard error", "標準誤差"), "se", money),
        Field(s.say("Its upward bias", "上方への偏り"), "bias", money),
    ]
    note = s.say(
        f"The model is run {inner:,} times for each of {outer:,} values that might be learned. "
        "More "
        "inner runs shrink the bias, and more outer values the error.",
        f"得られうる値{outer:,}通りのそれぞれでモデルを{inner:,}回実行した。内側の回数を増やすと偏りが、外側を増やすと誤差が小さくなる。",
    )
    return laid_out(
        s.say("The EVPPI by nested Monte Carlo", "二重ループのモンテカルロ法によるEVPPI"),
        own,
        fields,
        note,
    )


def _importance(s: ReportContext, found: VoiResult) -> list[Block]:
    if found.importance.empty:
        return []
    own = found.importance.groupby("strategy", sort=False).head(_MOST_IMPORTANT)
    fields = [
        Field(s.strategy_column.heading, "strategy", s.strategy, "text"),
        Field(s.say("Parameter", "パラメータ"), "parameter", s.input, "text"),
        Field(s.extra_cost, "cost_share", formats.percent),
        Field(s.gain, "effect_share", formats.percent),
        Field(s.say("Net benefit", "増分純便益"), "inmb_share", formats.percent),
        Field(
            s.say("Partial rank correlation", "偏順位\n相関係数"),
            "prcc",
            lambda x: formats.number(x, 2),
        ),
    ]
    note = s.say(
        "Each share is of the variance of an increment against the comparator that the parameter "
        "explains by itself. The correlation is with net benefit. A parameter can explain much "
        "and yet never change the decision.",
        "割合は、比較対照との増分の分散のうち、そのパラメータ単独で説明される部分。相関は純便益との相関である。"
        "分散への寄与が大きくても、意思決定を変えるとは限らない。",
    )
    caption = s.say("The parameters that matter most", "変数の重要度")
    return laid_out(caption, own[: _MOST_IMPORTANT * _MOST_STRATEGIES], fields, note)


def verdict(s: ReportContext, found: VoiResult, study: PlannedStudy) -> str:
    """Nothing, for a study without a cost."""
    own, name = found.evsi[found.evsi["study"] == study.name], s.quoted(s.text(study.label))
    if not own["best"].any():
        return bool(study.cost) * s.say(
            f"The study {name} would cost more than it is worth, at every size tried.",
            f"研究{name}は、どの規模でも費用が価値を上回る。",
        )
    best = own[own["best"]].iloc[0]
    size, gain = best["per_arm"], s.money(best["net_gain"])
    return s.say(
        f"The study {name} is best with {size:,} patients in each arm, for an expected net gain "
        f"of {gain}.",
        f"研究{name}は各群{size:,}例が最適で、期待純利得は{gain}である。",
    )


def _study(s: ReportContext, found: VoiResult, study: PlannedStudy) -> Iterator[Block]:
    own, asked = (
        found.evsi[found.evsi["study"] == study.name],
        s.case.file.spec.analyses.information,
    )
    assert asked is not None
    if text := verdict(s, found, study):
        yield Paragraph(text)
    each, whole = (s.amounts(COST, [own[key].max()]) for key in ("evsi", "population_evsi"))
    fields = [
        Field(s.say("Patients in each arm", "各群の症例数"), "per_arm", "{:,}".format),
        Field(s.say(f"EVSI {s.basis}", f"{s.basis}\nEVSI"), "evsi", each),
        Field(s.say("Standard error", "標準誤差"), "se", each),
        Field(
            s.say("After the delay", "結果が出た後の分")
            if study.postponed
            else s.say("For all people", "対象集団全体"),
            "population_evsi" if _has_people(s, found) or study.postponed else "",
            whole,
        ),
        Field(s.say("The study's cost", "研究の費用"), "study_cost", whole),
        Field(s.say("Expected net gain", "期待純利得"), "net_gain", whole),
    ]
    design = as_written.flow(
        asked.studies[study.name].model_dump(exclude_unset=True, exclude={"label", "sizes"})
    )
    label = s.quoted(s.text(study.label))
    caption = s.say(f"The value of the study {label}", f"研究{label}の標本情報の期待価値（EVSI）")
    note = s.pair(s.say("Design", "デザイン"), design)
    if study.cost and study.share != 1:
        shared = s.say(
            f"One study serves all populations, and this one bears {formats.rate(study.share)} of "
            "its cost. Add their net gains to judge the study.",
            f"1つの研究が全集団に役立つため、この集団は費用の{formats.rate(study.share)}を負担する。"
            "研究の価値は各集団の期待純利得の合計で判断する。",
        )
        note = s.sentences(shared, note)
    yield from laid_out(caption, own, fields, note)
