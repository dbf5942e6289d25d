"""Secrets are found in prose however they are spelled, and other numbers are left alone."""

import pytest

from tenbin.report.redaction import Redactor

REDACTOR = Redactor(
    names=["price"],
    values=[0.7, 1.25, 8.2, 37, 2018, 1_234_567],
    spreads=[0.0412, 0.55, 0.8873, 296],
    derived=[0.125, 5_877_513, 6_543_210],
    released=[5_877_513],
    formulas=[0.45, 85_000],
)


@pytest.mark.parametrize(
    "text",
    [
        *("HR «0.7».", "HR «0.700»", "HR=«.7»", "HR«0.70»", "«0·70»", "«0,70»", "比は«.70»"),
        *("«70%»", "«70.0 %»", "«７０％»", "«０．７０»", "«seventy percent»", "«70 per cent»"),
        *("«7割»", "«七割»", "«〇・七»", "«7/10»", "«10分の7»", "«七十パーセント»", "«7e-1»"),
        *("«30%» lower", "«3割»減", "«25%» higher", "«2割5分»増", "«11%» to «45%» lower"),
        *(
            "«1,234,567»円",
            "¥«1234567»",
            "«1 234 567» yen",
            "«1.234.567»",
            "«１，２３４，５６７»円",
        ),
        *(
            "«123万4567»円",
            "«123万4,567»円",
            "約«123万»円",
            "«123.5万»円",
            "«120万»円",
            "«1,235千»円",
        ),
        *(
            "«1,234千»円",
            "«1.2百万»円",
            "«0.012億»円",
            "«百二十三万»円",
            "約«100万»円",
            "«100万»円強",
        ),
        *(
            "«1.2 million»",
            "¥«1.23M»",
            "«1,235k»",
            "about «1 million»",
            "«1.23×10^6»",
            "«1.23×10⁶»",
        ),
        *("«1,230,000»", "«123,457»点", "in thousands: «1,235»", "JPY«1,234,567»", "(«−0.7»)"),
        "«0.70»（95%CI «0.55»～«0.89»）",
        "«0.70» (95% confidence interval «0.51» to «0.93»)",
        "«0.70» [«0.51», «0.93»], in 2021",
        "«0.7» ± «0.09»; «0.7» (SE «0.13»); an error of «0.041»",
        "«123万»円（範囲：«90万»円～«150万»円）",
        "between «55» and «89%»",
        "«37» deaths in «296» years, or «thirty-seven», a rate of «12.5%» or «0.125»",
        "phase 3 «296» patients",
        "It costs «2018» yen, or «2,018»; «8.2» months",
        "price = «98,761»",
        "a net price of «85,000» yen, or «8.5万»円, for «45%» of them",
        *("«123万 4,567»円", "«two hundred and ninety-six» years", "«7:3»", "«70対30»"),
        *("«one thousand two hundred thirty-five» (in thousands)", "«15» months", "«十五»か月"),
        "ICERは約«650万»円、«654万»円、公表値は588万円",
    ],
)
def test_what_is_marked_goes(text):
    parts = text.replace("»", "«").split("«")
    expected = "".join("■■■■" if i % 2 else part for i, part in enumerate(parts))
    assert REDACTOR.prose("".join(parts)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Smith et al. 2018; Tanaka (2018); in 2018; 2018年4月7日; 2018-07-30; 平成37年",
        "clause 8.2, sections 8.2 and 8.2.1, ガイドライン8.2、第37条、表37、Table 37, [37]",
        "70 patients aged 70, 7 days, 100 mg, 3 weeks, 30 years, 2% a year, 500万円/QALY",
        "EQ-5D-5L, COVID-19, CD37, 95% CI, doi:10.1007/s11136-015-37, 0.8 and 0.3, 0.13",
        "Lancet 2019;393(4):37-45, at 10:30, randomised 2:1, 86,000 yen, two years, 一年",
        "一方、十分な千葉県の例。It is one of two.",
    ],
)
def test_other_numbers_stay(text):
    assert REDACTOR.prose(text) == text


def test_a_secret_of_zero_or_one():
    redactor = Redactor([], [0, 1])
    assert redactor.prose("1人あたり0円, a factor of 1") == "1人あたり■■■■円, a factor of ■■■■"


def test_a_short_time_in_words_and_a_value_in_an_address():
    redactor = Redactor([], [0.683, 2])
    assert redactor.prose("two years, 二年, 24 months") == "■■■■ years, ■■■■年, ■■■■ months"
    assert Redactor([], [0.5, 36]).prose("6 months, 3 years") == "6 months, ■■■■ years"
    assert redactor.prose("https://example.org/683/hr0.683") == "https://example.org/683/hr■■■■"


def test_a_formula_loses_only_what_can_only_be_a_secret():
    assert REDACTOR.without_copies("1234567 * 0.7 + 37") == "■■■■ * 0.7 + 37"
