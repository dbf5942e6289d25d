import re

import pytest

import tenbin
from tenbin import survival

TIMES = (2, 3, 5, 8, 12)


@pytest.fixture
def read(tmp_path):
    def fit(text, **options):
        (path := tmp_path / "trial.csv").write_text(text, encoding="utf-8")
        return survival.fit(path, "exponential", folds=0, **options)

    return fit


def coded(header, event, censored):
    codes = (event, event, censored, event, censored)
    return "\n".join([header, *(f"{time},{code}" for time, code in zip(TIMES, codes, strict=True))])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (coded("time,event", "1.0", "０"), {}),
        (coded("Time,Event", "Yes", "no"), {}),
        (coded("time,event", "TRUE", "FALSE"), {}),
        (coded("time,status", "dead", "alive"), {"event": "status"}),
        (coded("期間,転帰", "死亡", "打ち切り"), {"time": "期間", "event": "転帰"}),
        (coded("AVAL,CNSR", 0, 1), {}),
        (coded("time,OS_CNSR", 0, 2), {"event": "os_cnsr"}),
        (coded("time,cens", 1, 0), {"event": "cens", "event_value": 1}),
        (coded("time,censored", 0, 1), {"event": "censored", "censored_value": 1}),
        (coded("time,event", 2, 1), {"event_value": 2}),
    ],
)
def test_events_as_users_hold_them(read, text, options):
    assert read(text, **options).table["parameters"].item() == pytest.approx({"rate": 0.1})


@pytest.mark.parametrize(
    ("text", "options", "line", "words"),
    [
        (coded("time,event", 2, 1), {}, 2, "'2', which is not a known event code"),
        (coded("time,event", 1, 0) + "\n4,maybe", {}, 7, "not a known event code"),
        (coded("time,event", 2, 1) + "\n4,9", {"event_value": 2}, 7, "'9'"),
        (coded("time,event", 1, 0) + "\n4,", {}, 7, "is empty"),
        (coded("time,censored", 0, 1), {"event": "censored"}, 1, "could mark the censored"),
        (coded("time,alive", "no", "yes"), {"event": "alive"}, 1, "could mark the censored"),
        (coded("time,打ち切り", 0, 1), {"event": "打ち切り"}, 1, "could mark the censored"),
        ("time,event\n1,1\n-2,0", {}, 3, "negative (-2)"),
        ("time,event\n1,1\n0,1", {}, 3, "an event at time 0"),
        ("time,event\n1,1\nNA,1", {}, 3, "not a number"),
        ("time,event,entry\n1,1,0\n2,0,3", {"entry": "entry"}, 3, "not after the entry"),
        ("time,event,w\n1,1,1\n2,0,-1", {"weight": "w"}, 3, "negative"),
        (
            "time,event,arm\n1,1,a\n2,0,b\n3,0,b",
            {"by": "arm"},
            3,
            "arm = b, whose first row this is, has no events",
        ),
        ("time,event,arm\n1,1,0\n2,0,1", {"covariates": "arm"}, 3, "has no events"),
        ("time,event,arm\n1,1,a\n2,1,", {"by": "arm"}, 3, "is empty"),
        ("time,event,age\n1,1,50\n2,1,NA\n3,1,60", {"covariates": "age"}, 3, "not a number"),
        ("AVAL,CNSR,PARAMCD\n1,0,OS\n1,0,PFS", {}, 1, "mix several endpoints"),
        ("AVAL,CNSR,USUBJID\n1,0,a\n2,0,a", {}, 3, "another row"),
    ],
)
def test_bad_rows_are_named(read, text, options, line, words):
    with pytest.raises(tenbin.InputError, match=rf"trial.csv:{line}: .*{re.escape(words)}"):
        read(text, **options)


def test_a_column_of_late_entry_that_is_not_named_gets_a_warning(read):
    assert "'entry' is not used" in read("time,event,entry\n3,1,1\n4,0,2").warnings[0]


def test_a_slip_in_an_arms_name_gets_a_warning(read):
    [warning] = read("time,event,arm\n" + "1,1,drug\n" * 9 + "2,1,drug.", by="arm").warnings
    assert "trial.csv:11: The group 'drug.' has only 1 rows" in warning
