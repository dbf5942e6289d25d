"""The sections on the base case."""

from report_reading import Report, options, survival


def test_the_frontier_gives_dominance_as_a_word():
    points = {"F": (60_000, 4), "A": (0, 0), "C": (29_000, 2), "B": (15_000, 1)}
    model = options(**points, E=(35_000, 2.5), D=(30_000, 3))
    cells = Report(model).cells("The efficient frontier")
    assert [(row[0], row[3], row[-1]) for row in cells] == [
        ("A", "–", "Least costly"),
        ("B", "–", "Extendedly dominated"),
        ("C", "–", "Extendedly dominated"),
        ("D", "A", "10,000"),
        ("E", "–", "Dominated"),
        ("F", "D", "30,000"),
    ]
    japanese = Report(model, "ja").cells("効率的フロンティア")
    assert [row[-1] for row in japanese][2:5] == ["拡張劣位", "10,000", "劣位"]


def test_duplicates_are_shown_as_tied():
    rows = Report(options(a=(100, 2), b=(100, 2))).rows("The efficient frontier")
    assert list(rows) == ["a (tied with b)", "b (tied with a)"]


def test_net_benefit_and_average_ratio():
    rows = Report(options(a=(5000, 1), b=(6000, 1.1))).rows("Net benefit")
    assert rows["b"] == ("$16,000", "$1,000", "0.8000", "0.0500", "5,455")


def test_totals_trace_and_periods_of_a_geometric_cohort():
    report = Report(survival(counting="end", discount={"cost": 0.25, "timing": "end"}))
    # 1,000 × (0.8 / 1.25 + 0.64 / 1.25² + 0.512 / 1.25³), and the same without discounting.
    assert [cells[1:3] for cells in report.cells("Expected totals")[1::2]] == [
        ("¥1,312", "1.952"),
        ("¥1,952", "1.952"),
    ]
    assert report.rows("Share in each state")["alive"] == ("100.0%", "80.0%", "64.0%", "51.2%")
    assert report.cells("Results by period")[1:5] == [
        ("0 to 1 year", "¥640"),
        ("1 to 2 years", "¥410"),
        ("2 to 3 years", "¥262"),
        ("Total", "¥1,312"),
    ]


def test_many_strategies_are_split_over_tables_that_fit_a_page():
    report = Report(options(**{f"s{i}": (1000 * i * i, i) for i in range(1, 13)}))
    pieces = report.tables("Results by node")
    assert [column.heading for piece in pieces for column in piece.columns[1:]] == [
        f"s{i}" for i in range(1, 13)
    ]
    assert max(len(piece.columns) for piece in pieces) <= 6
    assert report.summary.count("compared with") == 1
