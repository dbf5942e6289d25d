"""Where the report answers each item of CHEERS 2022. The Japanese titles are not an official
translation."""

from __future__ import annotations

from collections.abc import Iterable

from tenbin.messages import Bilingual
from tenbin.report.document import Block, Column, Row, Section, walk
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import table

# Each item's title, and the keys of the sections that answer it.
_ITEMS = (
    ("Title", "表題", ""),
    ("Abstract", "要旨", "summary"),
    ("Background and objectives", "背景と目的", "technology"),
    ("Health economic analysis plan", "分析計画", "analysis_plan"),
    ("Study population", "対象集団", "population populations"),
    ("Setting and location", "医療の場と地域", "setting"),
    ("Comparators", "比較対照", "strategies comparator"),
    ("Perspective", "分析の立場", "settings perspective"),
    ("Time horizon", "分析期間", "settings horizon"),
    ("Discount rate", "割引率", "settings"),
    ("Selection of outcomes", "効果指標の選択", "settings outcome"),
    ("Measurement of outcomes", "効果の測定", "evidence data_sources"),
    ("Valuation of outcomes", "効果の価値づけ", "qol"),
    (
        "Measurement and valuation of resources and costs",
        "資源と費用の測定・評価",
        "costing resource_use",
    ),
    ("Currency, price date, and conversion", "通貨、価格の時点、換算", "settings unit_prices"),
    ("Rationale and description of model", "モデルの根拠と記述", "structure internal_validity"),
    ("Analytics and assumptions", "解析方法と仮定", "assumptions evidence verification"),
    ("Characterizing heterogeneity", "異質性の検討", "populations"),
    ("Characterizing distributional effects", "分配への影響の検討", "equity"),
    ("Characterizing uncertainty", "不確実性の検討方法", "sensitivity"),
    (
        "Approach to engagement with patients and others affected by the study",
        "患者等の参画の方法",
        "engagement",
    ),
    ("Study parameters", "パラメータ", "parameters"),
    ("Summary of main results", "主な結果", "results"),
    ("Effect of uncertainty", "不確実性の影響", "sensitivity"),
    (
        "Effect of engagement with patients and others affected by the study",
        "患者等の参画の影響",
        "engagement",
    ),
    (
        "Study findings, limitations, generalizability, and current knowledge",
        "知見、限界、一般化可能性、既存の知見",
        "discussion",
    ),
    ("Source of funding", "資金源", "funding"),
    ("Conflicts of interest", "利益相反", "conflicts"),
)


def checklist(words: Formatter, numbered: Iterable[Block]) -> list[Block]:
    """From the report's other sections, once they have their labels."""
    sections = {block.key: block for block in walk(numbered) if isinstance(block, Section)}
    rows = []
    for i, (english, japanese, keys) in enumerate(_ITEMS, 1):
        places = [
            f"{sections[key].label} {sections[key].title}"
            for key in keys.split()
            if key in sections
        ]
        lacking = words.translate("Not reported") if keys else words.translate("The title")
        rows.append(
            Row(
                (
                    str(i),
                    words.translate(Bilingual(english, japanese)),
                    "\n".join(places) or lacking,
                )
            )
        )
    headings = (
        words.translate("Item", context="cheers"),
        words.translate("Topic"),
        words.translate("Section"),
    )
    note = words.translate("This says where to look, not whether the answer there is enough.")
    return table("CHEERS 2022", [Column(heading, "text") for heading in headings], rows, note)
