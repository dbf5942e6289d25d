"""The editions of the guidelines, as lists of clauses and the rules that judge them."""

from __future__ import annotations

import re

from tenbin.guidelines.chuikyo import costs, data, framing, modelling
from tenbin.guidelines.clauses import Clause, Edition, Rule, asks_for
from tenbin.guidelines.who import clauses as who
from tenbin.text import Text

# Its number in 2022 and in 2016, its topic, and its rule. Of 2016, only chapters 8 on are held.
_CLAUSES: tuple[tuple[str, str, str, str, Rule], ...] = (
    ("2.1", "", "Perspective stated", "分析の立場の明記", framing.perspective_shown),
    (
        "2.2",
        "11.1",
        "The payer's perspective as the base",
        "公的医療の立場を基本とする",
        framing.payer_first,
    ),
    (
        "2.3",
        "",
        "Grounds for wider perspectives (2.4 too)",
        "他の立場で分析する理由（2.4 を含む）",
        framing.wider_perspectives,
    ),
    (
        "3.1",
        "",
        "The population, and its subgroups (3.2 too)",
        "分析対象集団とその区分（3.2 を含む）",
        asks_for("population"),
    ),
    ("3.3", "", "Patient shares", "各集団の患者割合", framing.shares_sourced),
    (
        "4.1",
        "",
        "Choice of comparator (4.2 too)",
        "比較対照技術の選定（4.2 を含む）",
        asks_for("comparator"),
    ),
    ("5.1", "", "Finding on added benefit", "追加的有用性の評価", framing.benefit_judged),
    (
        "5.2",
        "",
        "Systematic review (to 5.4)",
        "システマティックレビュー（5.4 まで）",
        asks_for("added_benefit"),
    ),
    ("5.7", "9.4", "Indirect comparison", "間接比較", framing.indirect_explained),
    (
        "5.10",
        "",
        "No analysis where inferior",
        "効果が劣る場合は分析しない",
        framing.inferior_left_out,
    ),
    (
        "6.2",
        "",
        "ICER, or dominance (6.3.1 too)",
        "ICERの算出と優位の扱い（6.3.1 を含む）",
        framing.icer_follows,
    ),
    ("6.3.2", "", "Cost minimisation", "費用最小化分析", framing.costs_minimised),
    ("6.4", "", "Results by population", "集団ごとの結果", framing.by_population),
    ("6.5", "", "Earlier evaluations", "既存の評価結果", asks_for("earlier_evaluations")),
    ("7.1", "", "A long enough horizon", "十分に長い分析期間", framing.long_enough),
    ("7.2", "", "One horizon", "費用と効果で同じ分析期間", framing.one_horizon),
    ("7.3", "", "Reason for the horizon", "分析期間の設定理由", asks_for("horizon")),
    ("8.1", "8.1", "QALYs", "効果指標はQALY", framing.in_qalys),
    ("", "8.1.1", "Life-years beside QALYs", "生存年の併記", framing.life_years_beside),
    ("8.2", "8.2", "Preference-based utilities", "選好に基づくQOL値", data.preference_based),
    ("8.2.2", "8.2.2", "Mapping", "マッピング", data.mapping_explained),
    ("8.3", "8.3", "Who answered", "QOL値の回答者", data.respondents),
    ("8.4", "8.4", "Japanese utilities first", "国内のQOL値の優先", data.japanese_utilities),
    ("8.5", "", "Carers' QALYs", "介護者のQOL値", data.carers_apart),
    ("9.1", "9.1", "Quality of the data", "データの質とエビデンスレベル", data.evidence_graded),
    ("9.2", "9.2", "Japanese data first", "国内データの優先", data.japanese_effects),
    ("9.3", "", "Insignificant differences", "有意差のない値の扱い", data.differences_are_real),
    (
        "",
        "9.3",
        "Reason for using a single study",
        "単一の研究を選んだ理由",
        asks_for("data_sources"),
    ),
    (
        "10.1",
        "10.1",
        "Costs follow the perspective",
        "立場に応じた費用の範囲",
        framing.perspective_shown,
    ),
    ("10.2", "10.10", "Related costs only", "関連医療費のみ", costs.only_related),
    ("10.3", "10.9", "Usual care in Japan", "国内の標準的な診療の反映", asks_for("resource_use")),
    ("10.4.1", "", "States defined in claims", "レセプト上の健康状態の定義", costs.claims_defined),
    ("10.4.2", "", "Outliers in claims", "レセプトの外れ値処理", costs.outliers_explained),
    (
        "10.5.2",
        "10.3",
        "Quantities apart from unit prices",
        "数量と単価の区分",
        costs.quantities_apart,
    ),
    ("10.5.3", "", "Whole vials", "バイアルの残量廃棄", costs.vials_discarded),
    (
        "10.6",
        "10.2",
        "Adverse events and complications",
        "有害事象・合併症の費用",
        asks_for("resource_use"),
    ),
    ("10.7", "10.4", "Co-payments included", "患者負担を含む全額", asks_for("unit_prices")),
    ("10.8", "10.5", "The latest prices", "最新の単価", costs.prices_current),
    ("10.8.1", "10.5.2", "Revaluing older costs", "過去の費用の換算", costs.claims_revalued),
    ("10.9", "10.5.3", "Generic prices", "後発医薬品の価格", costs.generics_tried),
    ("", "10.6", "The price in sensitivity analysis", "単価の感度分析", costs.price_varied),
    ("10.10", "10.7", "Fee for service", "出来高での算出", asks_for("unit_prices")),
    (
        "10.11",
        "10.8",
        "Future costs at today's prices",
        "将来の費用は現在の単価で",
        asks_for("unit_prices"),
    ),
    ("10.12", "10.11", "Overseas data", "海外データの扱い", costs.japanese_prices),
    ("11.1", "11.3", "Basis of care costs", "公的介護費の根拠", costs.care_explained),
    ("11.2", "11.2", "Care costs by level", "要介護度別の集計", costs.care_by_level),
    (
        "11.4",
        "11.1.1",
        "Grounds for productivity loss",
        "生産性損失を含める根拠",
        costs.work_explained,
    ),
    ("11.5", "11.4", "Direct losses only", "直接の生産性損失のみ", costs.only_direct_losses),
    ("11.6", "11.5", "Human-capital method", "人的資本法", costs.human_capital),
    ("11.6.1", "11.5.1", "Wages, and time lost", "賃金と休業時間", costs.work_explained),
    ("12.2", "12.2", "Discounting at 2%", "年率2%の割引", modelling.two_per_cent),
    ("12.3", "12.3", "Rates from 0 to 4%", "割引率の感度分析", modelling.rates_varied),
    ("13.2(A)", "13.2(A)", "Internal validity", "内的妥当性", asks_for("internal_validity")),
    ("13.2(B)", "13.2(B)", "External validity", "外的妥当性", modelling.externally_valid),
    ("13.3", "13.3", "Assumptions", "仮定の記述", modelling.assumptions_listed),
    ("13.4", "13.4", "Parameters and sources", "パラメータと出典", modelling.sources_given),
    (
        "13.5",
        "13.5",
        "The model handed in as a file",
        "モデルの電子ファイルの提出",
        asks_for("model_file"),
    ),
    ("13.6", "", "Half-cycle correction", "半サイクル補正", modelling.half_cycle),
    ("14.1", "14.1", "Scenarios", "シナリオ分析", modelling.scenarios_run),
    ("14.2", "14.2", "A shorter horizon", "より短期の分析", modelling.shorter_horizon),
    (
        "14.3",
        "14.3",
        "Wide ranges without a direct trial",
        "比較試験がない場合の感度分析",
        modelling.wide_when_indirect,
    ),
    ("14.4", "14.4", "What is varied", "感度分析の対象", modelling.doubtful_varied),
    ("14.5", "", "Ranges", "感度分析の幅", modelling.ranges_from_intervals),
    ("14.6", "14.5", "PSA", "確率的感度分析", modelling.psa_run),
)


def _edition(column: int, english: str, japanese: str) -> Edition:
    clauses = [Clause(str(row[column]), Text(row[2], row[3]), row[4]) for row in _CLAUSES]
    own = (clause for clause in clauses if clause.number)
    order = sorted(own, key=lambda clause: [int(n) for n in re.findall("[0-9]+", clause.number)])
    return Edition(Text(english, japanese), tuple(order))


EDITIONS = {
    "who": who.EDITION,
    "c2h": _edition(
        0, "the Chuikyo guideline, third edition (2022)", "中医協の分析ガイドライン 第3版（2022年）"
    ),
    "c2h-2016": _edition(
        1,
        "the Chuikyo guideline, first edition (2016), chapters 8 to 14 only",
        "中医協の分析ガイドライン 初版（2016年）の第8～14章",
    ),
}
