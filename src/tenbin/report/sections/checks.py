"""What the verification found, and what is needed to repeat the run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from tenbin.analysis.validation import validate
from tenbin.errors import Location
from tenbin.report import formats
from tenbin.report.document import Block, Column, Paragraph, Row
from tenbin.report.sections.context import ReportContext, merged
from tenbin.report.table_blocks import provenance, table
from tenbin.report.tables import MOST_SAVED_DRAWS
from tenbin.run import Run
from tenbin.text import Text
from tenbin.version import VERSION

_STATUSES = {
    "error": Text("Error", "エラー"),
    "failed": Text("Failed", "不合格"),
    "warning": Text("Warning", "警告"),
    "note": Text("Note", "参考"),
    "passed": Text("Passed", "合格"),
}


def verification(subjects: Sequence[ReportContext]) -> Iterator[Block]:
    s = subjects[0]
    yield Paragraph(
        s.say(
            "These checks ran on the base case, and those of plausibility on each analysis too. "
            "They test the arithmetic and the consistency of "
            "the inputs, not whether the model is clinically right.",
            "基本分析について次の検証を自動で行い、値の妥当性は各分析でも確認した。"
            "計算と入力値の整合性を確かめるものであり、"
            "モデルの臨床的な妥当性を保証するものではない。",
        )
    )
    columns = [Column(s.say("Result", "判定"), "text"), Column(s.say("Finding", "内容"), "text")]
    yield from table(s.say("Verification", "検証の結果"), columns, merged(subjects, _findings))


def observations(s: ReportContext) -> list[Block]:
    rows, show = [], partial(formats.significant, digits=3)
    for own in validate(s.part.base):
        interval = s.span(*map(show, own.interval)) if own.interval else ""
        verdict = {True: s.say("Inside", "区間内"), False: s.say("Outside", "区間外"), None: ""}[
            own.within
        ]
        what = s.text(own.label), s.strategy(own.strategy), s.years(own.time)
        rows.append(
            Row(
                (
                    *what,
                    show(own.observed),
                    interval,
                    show(own.predicted),
                    verdict,
                    s.text(own.spec.source),
                )
            )
        )
    texts = s.say("Observation", "指標"), s.say("Strategy", "戦略"), s.say("Time", "時点")
    numbers = s.say("Observed", "観測値"), s.say("Interval", "区間"), s.say("Model", "推計値")
    columns = [*(Column(h, "text") for h in texts), *map(Column, numbers)]
    columns += (Column(h, "text") for h in (s.say("Verdict", "判定"), s.say("Source", "出典")))
    return table(s.say("The model against observed data", "観測値との比較"), columns, rows)


def _findings(s: ReportContext) -> list[Row]:
    rows = []
    for status, word in _STATUSES.items():
        for finding in (finding for finding in s.part.findings if finding.status == status):
            place = Location() if status == "passed" else finding.place
            rows.append(Row((s.text(word), s.located(finding.text, place))))
    return rows


def reproducibility(run: Run, subjects: Sequence[ReportContext]) -> Iterator[Block]:
    s = subjects[0]
    if not run.is_public:
        yield _files(subjects)
    rows = [Row((s.say("Software", "ソフトウェア"), f"tenbin {VERSION}"))]
    if run.scenario is not None:
        rows.append(Row((s.say("Scenario", "シナリオ"), f"--scenario {run.scenario}")))
    for name, value in run.overrides.items():
        rows.append(Row((s.say("Set for this run", "実行時の指定"), f"--set {name}={value}")))
    rows += merged(subjects, _sampling)
    columns = [Column(s.say("Item", "項目"), "text"), Column(s.say("Value", "値"), "code")]
    yield from table(s.say("The run", "実行条件"), columns, rows)
    yield from provenance(s, run.inputs)


def _files(subjects: Sequence[ReportContext]) -> Paragraph:
    s = subjects[0]
    files = s.say(
        "Beside this report, the folder tables holds the results unrounded as CSV files, figures "
        "holds each figure as SVG and PNG, and results.json holds the results for other programs.",
        "本報告書と同じフォルダの tables に丸める前の結果（CSV）を、figures に各図（SVG・PNG）を、"
        "results.json に他のプログラムで利用するための結果を収録した。",
    )
    most = max((subject.part.psa.draws for subject in subjects if subject.part.psa), default=0)
    draws = s.say(
        "The PSA's draws are in tables/psa_draws.csv and tables/psa_parameters.csv.",
        "確率的感度分析の各試行は tables/psa_draws.csv と tables/psa_parameters.csv にある。",
    )
    cap = s.say(
        f"Only the first {MOST_SAVED_DRAWS:,} are saved; every result reported rests on all draws.",
        f"保存したのは最初の{MOST_SAVED_DRAWS:,}回分のみだが、本報告書の数値は全試行に基づく。",
    )
    return Paragraph(s.sentences(files, draws * bool(most), cap * (most > MOST_SAVED_DRAWS)))


def _sampling(s: ReportContext) -> list[Row]:
    if s.part.psa is None:
        return []
    return [
        Row((s.say("PSA draws", "PSAの試行回数"), str(s.part.psa.draws))),
        Row((s.say("Random seed", "乱数シード"), str(s.part.psa.seed))),
    ]
