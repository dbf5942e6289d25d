"""Every parameter, correlation, definition and table, with its source."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import fields

from tenbin.model.evidence.bootstrap import Bootstrap
from tenbin.model.parameters.distributions import Distribution
from tenbin.model.parameters.reading import Parameter
from tenbin.model.parameters.sampling import (
    Categorical,
    Dirichlet,
    FixedValue,
    JointNormal,
    RankCorrelation,
    TableRows,
)
from tenbin.model.schema.fields import InputSpec
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.formats import MISSING, number, significant
from tenbin.report.formatter import Formatter
from tenbin.report.sections.as_written import formula
from tenbin.report.sections.context import ReportContext, merged, once_or_each
from tenbin.report.table_blocks import table, wide_table
from tenbin.report.withholding import BLACK
from tenbin.text import Text

_FAMILIES = {
    "beta": Text("Beta", "ベータ分布"),
    "gamma": Text("Gamma", "ガンマ分布"),
    "lognormal": Text("Lognormal", "対数正規分布"),
    "normal": Text("Normal", "正規分布"),
    "t": Text("Student's t", "t分布"),
    "log_t": Text("Log t", "対数t分布"),
    "uniform": Text("Uniform", "一様分布"),
    "triangular": Text("Triangular", "三角分布"),
}
_ARGUMENTS = {
    "alpha": Text.same("α"),
    "beta": Text.same("β"),
    "shape": Text("shape", "形状"),
    "scale": Text("scale", "尺度"),
    "meanlog": Text("meanlog", "対数平均"),
    "sdlog": Text("sdlog", "対数SD"),
    "mean": Text("mean", "平均"),
    "sd": Text.same("SD"),
    "min": Text("min", "最小"),
    "df": Text("df", "自由度"),
    "mode": Text("mode", "最頻値"),
    "max": Text("max", "最大"),
}
_ORIGINS = {
    "japan": Text("Japan", "国内"),
    "overseas": Text("overseas", "海外"),
    "mixed": Text("Japan and overseas", "国内外"),
}
_LOOKUPS = {
    "step": Text("in steps", "階段状に参照"),
    "linear": Text("interpolated linearly", "線形補間"),
    "exact": Text("exact keys only", "完全一致で参照"),
}


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    found = [
        *section(s.say("Parameters", "パラメータ"), _parameters(subjects), "parameters"),
        *section(s.say("Correlations", "相関"), once_or_each(subjects, _correlations)),
        *section(s.say("Definitions", "定義式"), _definitions(subjects)),
        *section(s.say("Tables", "参照表"), once_or_each(subjects, _tables)),
    ]
    none = s.say(
        "The model has no named inputs; its values stand in its specification above.",
        "名前を付けた入力値はない。値は「モデルの定義」に示したとおりである。",
    )
    return found or [Paragraph(none)]


def assumed_inputs(s: ReportContext) -> dict[str, str]:
    """The label of each input that is marked as assumed, by name."""
    spec = s.case.file.spec
    entries = (*spec.parameters.items(), *spec.tables.items(), *spec.evidence.items())
    return {name: s.text(entry.label, name) for name, entry in entries if entry.assumed}


def _replacements(s: ReportContext, name: str) -> list[str]:
    return [formula(layer[name].written) for layer in s.case.layers if name in layer]


def source_of(s: Formatter, source: Text | None, spec: InputSpec) -> str:
    marks = (
        s.say("[Confidential]", "【非公開】") * spec.confidential,
        s.say("[Assumed]", "【仮定】") * spec.assumed,
    )
    level = spec.evidence_level and s.say(
        f"level {spec.evidence_level}", f"レベル {spec.evidence_level}"
    )
    remarks = s.listed(filter(None, (s.text(_ORIGINS.get(spec.origin or "")), level)))
    stated = s.text(source, s.say("Not stated", "記載なし") * (not spec.assumed))
    return s.aside(s.sentences(*marks, stated), remarks)


def _parameters(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    rows = merged(
        subjects, lambda x: [_parameter(x, p) for p in x.case.parameters.by_name.values()]
    )
    columns = [
        Column(s.say("Parameter", "パラメータ"), "text"),
        Column(s.say("Value", "基本値"), "verdict"),
        Column(s.say("Range", "範囲"), "verdict"),
        Column(s.say("Distribution", "分布"), "text"),
        Column(s.say("Source", "出典"), "text"),
    ]
    parameters = [(x, p) for x in subjects for p in x.case.parameters.by_name.values()]
    interval = s.say(
        "* The 95% interval, as stated or from the distribution. Other ranges are as stated.",
        "* 95%区間（指定値、または分布から算出）。その他の範囲はモデルファイルの指定による。",
    )
    replaced = s.say(
        "→ The population, the scenario or the run puts this in the value's place.",
        "→ 分析対象集団、シナリオまたは実行時の指定により、この値・式に置き換えて計算した。",
    )
    return table(
        s.say("Parameters", "パラメータの一覧"),
        columns,
        rows,
        interval
        * any(
            p.range and not p.stated_range for x, p in parameters if not x.case.withholds(p.name)
        ),
        replaced * any(_replacements(x, p.name) for x, p in parameters),
        *dict.fromkeys(
            _together(x, names) for x in subjects for names in x.case.parameters.strengths
        ),
    )


def _together(s: ReportContext, names: Sequence[str]) -> str:
    labels = s.series(map(s.input, names))
    return s.say(
        f"{labels} are prices of one product's strengths, and are varied together.",
        f"{labels}は同一品目の規格ごとの価格であり、感度分析では連動させた。",
    )


def _parameter(s: ReportContext, p: Parameter) -> Row:
    if s.case.withholds(p.name):
        mark = s.say("[Confidential]", "【非公開】")
        return Row((s.named(p.label, p.name), BLACK, BLACK, BLACK, mark))
    unit = s.text(p.unit)
    gap = "\n" if len(unit) > 3 else s.say("\u00a0", "")
    value = [significant(p.value) + gap * bool(unit) + unit]
    value += [f"→ {written}" for written in _replacements(s, p.name)]
    ends = MISSING
    if p.range:
        low, high = (significant(end, 6 if p.stated_range else 4) for end in p.range)
        ends = s.span(low, high) + "*" * (not p.stated_range)
    label, spec = s.named(p.label, p.name), s.case.file.spec
    entries: dict[str, InputSpec] = {**spec.parameters, **spec.evidence}
    source = source_of(s, p.source, entries.get(p.name) or entries[p.name.partition(".")[0]])
    return Row((label, "\n".join(value), ends, _distribution(s, p), source))


def _arguments(s: ReportContext, distribution: Distribution) -> str:
    values = {field.name: getattr(distribution, field.name) for field in fields(distribution)}
    return s.listed(
        f"{s.text(_ARGUMENTS.get(name), name)}={significant(value, 4)}"
        for name, value in values.items()
    )


def _distribution(s: ReportContext, p: Parameter) -> str:
    source = s.case.parameters.sampler.sources.get(p.name)
    sampler = s.case.parameters.sampler
    if sampler.is_in_posterior(p.name) and source is not sampler.posterior:
        return s.say(
            f"Drawn with the calibrated sample\nprior {p.distribution}",
            f"事後分布の標本から抽出\n事前分布 {p.distribution}",
        )
    if isinstance(source, Dirichlet):
        own = significant(source.counts[source.names.index(p.name)])
        whole = significant(sum(source.counts))
        return s.say(f"Dirichlet\n{own} of {whole}", f"ディリクレ分布\n度数 {own}/{whole}")
    if isinstance(source, TableRows):
        draws = len(source.columns[p.name])
        file, fitted = (
            s.case.file.spec.parameters[p.name.partition(".")[0]].file,
            s.case.calibration,
        )
        if fitted and p.name in fitted.priors:
            prior = fitted.priors[p.name]
            return s.say(
                f"Calibrated, {draws:,} draws\nprior {prior}",
                f"事後分布の標本（{draws:,}個）\n事前分布 {prior}",
            )
        return s.say(f"{draws:,} draws in {file}", f"{file} の{draws:,}行から抽出")
    if isinstance(source, Bootstrap):
        return s.say("Bootstrap", "ブートストラップ")
    if isinstance(source, FixedValue):
        return s.say("With another strength", "他の規格に連動")
    if isinstance(source, Categorical):
        return s.say("1 with this chance, else 0", "この確率で1、他は0")
    if p.marginal is None:
        return p.distribution or s.say("Fixed", "固定値")
    family = s.text(_FAMILIES.get(p.marginal.name), p.marginal.name)
    if isinstance(source, JointNormal) and len(source.names) > 1 and not source.logged:
        family = s.say("Multivariate normal", "多変量正規分布")
    lines = [family, _arguments(s, p.marginal)]
    if p.cv is not None:
        share = significant(100 * p.cv, 4)
        lines.append(s.say(f"SE {share}% of the value", f"標準誤差は基本値の{share}%"))
    return "\n".join(lines)


def _correlations(s: ReportContext) -> Iterator[Block]:
    parameters = s.case.parameters
    rows = [
        Row((*(s.named(Text.same(s.input(n)), n) for n in x.between), formula(x.rank)))
        for x in s.case.file.spec.correlations
    ]
    name = Column(s.say("Parameter", "パラメータ"), "text")
    columns = [name, name, Column(s.say("Rank correlation", "順位相関係数"))]
    yield from table(s.say("Rank correlations", "パラメータ間の順位相関"), columns, rows)
    for source in dict.fromkeys(parameters.sampler.sources.values()):
        if isinstance(source, JointNormal) and len(source.names) > 1:
            rows = [
                Row((part, *(number(value, 3) for value in line)))
                for part, line in zip(source.names, source.correlation.tolist(), strict=True)
            ]
            caption = s.say("Correlations of a multivariate normal", "多変量正規分布の相関係数")
            yield from wide_table(s, caption, [name, *map(Column, source.names)], rows)
    for tie in parameters.sampler.correlations:
        if isinstance(tie, RankCorrelation) and tie.names[0] in s.case.evidence:
            is_secret = not s.case.withheld.isdisjoint(tie.names)
            rows = [
                Row((part, *(BLACK if is_secret else number(value, 3) for value in line)))
                for part, line in zip(tie.names, tie.correlation.tolist(), strict=True)
            ]
            caption = s.say(
                "Correlations of pooled effects whose trials share arms",
                "試験の群を共有する統合効果の相関係数",
            )
            yield from wide_table(s, caption, [name, *map(Column, tie.names)], rows)


def _definitions(subjects: Sequence[ReportContext]) -> list[Block]:
    def rows(s: ReportContext) -> list[Row]:
        return [
            Row((name, formula(written), "\n→ ".join(_replacements(s, name))))
            for name, written in s.case.file.spec.define.items()
        ]

    s = subjects[0]
    headings = (s.say("Name", "名前"), s.say("Formula", "式"), s.say("Replaced by", "置き換え後"))
    note = s.say(
        "A strategy may replace these; see the table of strategies.",
        "戦略ごとの置き換えは「比較する戦略」の表に示した。",
    )
    is_set = any(x.set for x in s.case.file.spec.strategies.values())
    columns = [Column(heading, "code") for heading in headings]
    caption = s.say("Definitions", "定義式の一覧")
    return table(caption, columns, merged(subjects, rows), note * is_set)


def _tables(s: ReportContext) -> list[Block]:
    rows = []
    for name, named in s.case.tables.items():
        spec = named.spec
        use = [
            s.say("Revision rates", "改定率") if spec.revisions else s.say("Life table", "生命表")
        ]
        if spec.key:
            use = [s.pair(s.say("Key", "キー"), spec.key), s.text(_LOOKUPS[spec.lookup or "step"])]
        if spec.extend:
            use.append(s.say("end values hold beyond its range", "範囲外は端の値を使用"))
        file = s.aside(spec.file or spec.life_table or "", spec.sheet or "")
        source = source_of(s, named.source, spec)
        rows.append(Row((s.named(spec.label, name), file, s.listed(use), source)))
    headings = (
        *(s.say("Table", "参照表"), s.say("Data", "データ")),
        *(s.say("Use", "参照方法"), s.say("Source", "出典")),
    )
    return table(s.say("Tables", "参照表の一覧"), [Column(h, "text") for h in headings], rows)
