"""The report on treatment switching, along the five steps of NICE DSU TSD 16."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from tenbin.arrays import Z_95
from tenbin.evidence.switching.comparison import SwitchingComparison
from tenbin.evidence.switching.methods import METHODS, STAGED, STRUCTURAL, WEIGHTED
from tenbin.report.document import Block, Bullets, Paragraph, section
from tenbin.report.figures.chart import Gallery
from tenbin.report.figures.panels import Panel, Series, show_panels, steps_of
from tenbin.report.survival.wording import TimeFormatter
from tenbin.report.synthesis.wording import EffectFormatter, count, figure
from tenbin.report.table_blocks import Field, laid_out, records
from tenbin.text import Text

_RATIO, _PSI = ("hr", "hr_lower", "hr_upper"), ("psi", "psi_lower", "psi_upper")
_INTERVALS = {
    "cox": Text.same("Cox"),
    "itt_p": Text("ITT p value", "ITT のp値"),
    "delta": Text("Delta method", "デルタ法"),
    "robust": Text("Robust", "ロバスト"),
    "bootstrap": Text("Bootstrap", "ブートストラップ"),
}
_EXPOSURES = {
    "on_treatment": Text("On treatment", "投与期間"),
    "treatment_group": Text("Treatment group", "投与開始以降"),
}
_ASSUMPTIONS = {
    ("itt",): Text(
        "It compares the arms as randomised, so it answers the question only if such switching is "
        "part of usual care.",
        "割付どおりに比較する。実臨床でも同様のスイッチが行われる場合に限り、意思決定の問いに答える。",
    ),
    ("exclude", "censor"): Text(
        "Switchers have the same prognosis as those who stay.",
        "スイッチ例と非スイッチ例の予後が同じであると仮定する。",
    ),
    STRUCTURAL: Text(
        "Treatment stretches time by the same factor whenever it starts, and the arms would be "
        "alike without it.",
        "治療効果（時間の加速係数）は開始時期によらず共通で、無治療なら両群は等しいと仮定する。",
    ),
    STAGED: Text(
        "Patients are at a like stage at the secondary baseline, and all that decides both "
        "switching and survival after it is measured.",
        "第2のベースラインで病期がそろっており、以後のスイッチと生存の両方に影響する因子がすべて測定されていると仮定する。",
    ),
    WEIGHTED: Text(
        "All that decides both switching and survival is measured over time, and some patients of "
        "every kind do not switch.",
        "スイッチと生存の両方に影響する因子がすべて経時的に測定され、どのような患者にも非スイッチ例がいると仮定する。",
    ),
}


def _method(words: EffectFormatter) -> Field:
    return Field(
        words.say("Method", "方法"), "method", lambda name: words.text(METHODS[name]), "text"
    )


def _times(words: EffectFormatter, own: SwitchingComparison) -> TimeFormatter:
    return TimeFormatter(words.language, own.patients.layout.unit, "arm")


def answer(words: EffectFormatter, own: SwitchingComparison) -> list[Block]:
    say, (control, experimental) = words.say, map(_times(words, own).arm_named, own.arms)
    shrunk = words.with_effects(own.table, _PSI)["shown"].where(own.table["psi"].notna())
    fields = [
        *(_method(words), words.field),
        Field(
            say("Interval", "区間の方法"),
            "interval",
            lambda name: words.text(_INTERVALS[name]),
            "text",
        ),
        Field(say("psi (95% interval)", "psi（95%信頼区間）"), "shrunk", str),
    ]
    note = say(
        "A negative psi is a benefit: without treatment, time on it would have been exp(psi) "
        "times as long.",
        "psi が負であれば有効である。治療しなければ、治療期間の長さは exp(psi) 倍になる。",
    )
    table = words.with_effects(own.table, _RATIO).assign(shrunk=shrunk)
    return laid_out(
        words.against(experimental, control), table, fields, note * bool(shrunk.notna().any())
    )


def details(words: EffectFormatter, own: SwitchingComparison, gallery: Gallery) -> Iterator[Block]:
    say, names = words.say, [result.name for result in own.results]
    yield from section(
        say("Who could switch, and who did", "スイッチの状況"), switchers(words, own)
    )
    assumed = (
        words.pair(" / ".join(words.text(METHODS[n]) for n in kind if n in names), words.text(text))
        for kind, text in _ASSUMPTIONS.items()
        if set(kind) & set(names)
    )
    options = own.options
    used = (
        words.pair(heading, words.listed(columns) or say("none", "なし"))
        for heading, columns in (
            (say("Covariates of the hazard ratio", "ハザード比の共変量"), options.covariates),
            (say("Predictors of switching", "スイッチの予測因子"), options.predictors),
        )
    )
    yield from section(
        say("What each method assumes", "各手法の仮定"), [Bullets((*assumed, *used))]
    )
    checks = [*roots(words, own, gallery), *sensitivity(words, own), *weights(words, own, gallery)]
    yield from section(say("How each method performed", "各手法の診断"), checks)
    yield from section(
        say("Survival without switching", "スイッチがない場合の生存"), survival(words, own, gallery)
    )
    lines = [
        words.line(words.text(METHODS[row["method"]]), row, _RATIO) for row in records(own.table)
    ]
    caption = say("The hazard ratio by each method.", "各手法によるハザード比。")
    advice = say(
        "Choose by the assumptions, not by the result, and report the other plausible methods "
        "beside it. In a model, give each a scenario with 'alternatives'.",
        "手法は結果ではなく仮定の妥当性で選び、他の妥当な手法の結果も併記する。モデルでは "
        "alternatives により手法ごとのシナリオを作成できる。",
    )
    yield from section(
        say("The choice of method", "手法の選択"),
        [*words.forest(gallery, "methods", caption, lines), Paragraph(advice)],
    )


def switchers(words: EffectFormatter, own: SwitchingComparison) -> list[Block]:
    say, times = words.say, _times(words, own)
    fields = [
        Field(say("Arm", "群"), "arm", times.arm_named, "text"),
        *(
            Field(say("Patients", "患者数"), "patients", count),
            Field(say("Progressed", "増悪"), "progressed", count),
        ),
        Field(say("Switched", "スイッチ"), "switched", count),
        Field(say("After progression", "うち増悪後"), "switched_after_progression", count),
        Field(say("Median time", "時期の中央値"), "median_switch_time", times.length),
        Field(say("Median delay", "増悪からの期間"), "median_delay", times.length),
    ]
    return laid_out(times.timed(say("Switching", "スイッチ")), own.switchers, fields)


def roots(words: EffectFormatter, own: SwitchingComparison, gallery: Gallery) -> Iterator[Block]:
    say, panels = words.say, []
    for result in (result for result in own.results if result.name != "ipe"):
        for search in (search for search in result.searches if np.isfinite(search.curve).any()):
            found = words.pair(
                say("roots", "解"), words.listed(map(figure, search.roots)) or say("none", "なし")
            )
            title, series = (
                words.aside(words.text(METHODS[result.name]), found),
                [Series("", search.grid, search.curve, 1)],
            )
            panels.append(
                Panel(series, "psi", "Z", title, levels=(-Z_95, 0, Z_95), marks=search.roots)
            )
    caption = say(
        "Z(psi), with every root dashed. The 95% limits are where it crosses ±1.96.",
        "Z(psi) とすべての解（破線）。±1.96 との交点が95%信頼限界である。",
    )
    yield from show_panels(gallery, f"{words.prefix}z", caption, panels)
    times, panels = _times(words, own), []
    for result in own.results:
        if result.adjusted and (sample := result.adjusted.untreated):
            series = [
                steps_of(times.arm_named(name), own.curve(sample, bool(i)), i)
                for i, name in enumerate(own.arms)
            ]
            panels.append(
                Panel(
                    series,
                    times.time_axis,
                    say("Survival", "生存率"),
                    words.text(METHODS[result.name]),
                )
            )
    caption = say(
        "Both arms as if never treated. If the model holds, the curves coincide throughout.",
        "両群とも無治療とした反事実の生存曲線。モデルが正しければ全期間で一致する。",
    )
    yield from show_panels(gallery, f"{words.prefix}untreated", caption, panels)


def sensitivity(words: EffectFormatter, own: SwitchingComparison) -> list[Block]:
    say, times = words.say, _times(words, own)
    fields = [
        _method(words),
        Field(
            say("Re-censored", "再打ち切り"),
            "recensored",
            lambda x: say("yes", "あり") if x else say("no", "なし"),
            "text",
        ),
        Field(
            say("Exposure", "曝露"), "exposure", lambda name: words.text(_EXPOSURES[name]), "text"
        ),
        *(
            Field("k", "modifier", "{:g}".format),
            Field("psi", "psi", figure),
            Field(words.name, "hr", figure),
        ),
        Field(say("Control events", "対照群のイベント"), "events_control", count),
        Field(say("Follow-up", "追跡期間"), "follow_up_control", times.length),
    ]
    itt = records(own.table)[0]
    events, end = count(itt["events_control"]), times.time(itt["follow_up_control"])
    note = say(
        f"As observed, the control arm has {events} events and is followed to {end}. Re-censoring "
        "applies to everyone in an adjusted arm, switcher or not. The effect in the control arm "
        "is k times psi.",
        f"観測された対照群のイベントは{events}件、追跡は{end}までである。再打ち切りは、"
        "調整する群の全患者にスイッチの有無によらず適用する。対照群での効果は psi の k 倍とした。",
    )
    return laid_out(
        say("Re-censoring, and the common effect", "再打ち切りと共通効果の仮定の影響"),
        own.sensitivity,
        fields,
        note,
    )


def weights(words: EffectFormatter, own: SwitchingComparison, gallery: Gallery) -> Iterator[Block]:
    say, times, panels = words.say, _times(words, own), []
    headings = {
        "mean": ("Mean", "平均"),
        "min": ("Least", "最小"),
        "q1": ("25%", "25%"),
        "median": ("50%", "50%"),
        "q3": ("75%", "75%"),
        "max": ("Largest", "最大"),
    }
    fields = [_method(words), Field(say("Arm", "群"), "arm", times.arm_named, "text")]
    fields += [Field(say(*heading), key, figure) for key, heading in headings.items()]
    yield from laid_out(
        say("Weights, over rows of follow-up", "重みの分布（追跡区間の単位）"), own.weights, fields
    )
    for result in own.results:
        if result.adjusted and result.adjusted.is_weighted:
            sample = result.adjusted.as_compared
            modelled = np.isin(
                own.trial.treated[sample.patient], list(own.options.modelled(own.trial))
            )
            heights, edges = np.histogram(sample.weight[modelled], 40)
            bars = Series("", (edges[1:] + edges[:-1]) / 2, heights, 1, "bars")
            panels.append(
                Panel(
                    [bars],
                    say("Weight", "重み"),
                    say("Rows", "区間数"),
                    words.text(METHODS[result.name]),
                )
            )
    yield from show_panels(
        gallery, f"{words.prefix}weights", say("The weights.", "重みの分布。"), panels
    )


def survival(words: EffectFormatter, own: SwitchingComparison, gallery: Gallery) -> Iterator[Block]:
    say, times = words.say, _times(words, own)
    observed, *others = ((r.name, r.adjusted.sample) for r in own.results if r.adjusted)
    names = [words.aside(times.arm_named(arm), say("observed", "観測値")) for arm in own.arms]
    series = [steps_of(name, own.curve(observed[1], bool(i)), i) for i, name in enumerate(names)]
    for name, sample in others:
        if not own.trial.treated[sample.patient].all():
            series.append(
                steps_of(words.text(METHODS[name]), own.curve(sample, False), len(series))
            )
    caption = say(
        "Both arms as observed, and the control arm by each method.",
        "観測された両群と、各手法で調整した対照群。",
    )
    yield from show_panels(
        gallery,
        f"{words.prefix}counterfactual",
        caption,
        [Panel(series, times.time_axis, say("Survival", "生存率"))],
    )
    field = partial(Field, show=times.length)
    fields = [
        *(
            _method(words),
            field(say("Control", "対照群"), "rmst_control"),
            field(say("Experimental", "試験群"), "rmst_experimental"),
        ),
        field(say("Control followed to", "対照群の追跡期間"), "follow_up_control"),
        Field(
            say("Hazard ratio, as treated in the trial", "ハザード比（試験群は観測どおり）"),
            "hr_as_observed",
            figure,
        ),
    ]
    note = say(
        "Beyond its follow-up a curve must be extrapolated, and re-censoring brings that point "
        "forward.",
        "追跡期間より先は外挿が必要であり、再打ち切りによりその時点は早まる。",
    )
    until = times.time(own.until)
    yield from laid_out(
        say(f"Mean survival to {until}", f"{until}までの平均生存期間"), own.table, fields, note
    )
