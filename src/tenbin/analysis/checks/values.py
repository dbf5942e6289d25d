"""The warnings for what engines doubt, and which of a PSA's are worth one."""

from __future__ import annotations

from tenbin.arrays import Array
from tenbin.engines.implausible_values import ImplausibleValue
from tenbin.text import Text

_SLIGHT, _GROSS, _FEW_DRAWS = 0.01, 0.25, 0.01
_ON_THE_DEAD = ("cost_of_the_dead", "amount_on_the_dead")
_WORDINGS = {
    "utility_above_one": Text(
        "The utility of '{subject}' reaches {value}, above full health. Give it from 0 to 1, as "
        "0.7 or 70%, with a range and a distribution that end at 1.",
        "「{subject}」のQOL値が1を超えています（{value}）。0.7 や 70% のように0～1の値とし、"
        "範囲と分布の上限も1にしてください。",
    ),
    "utility_far_below_zero": Text(
        "The utility of '{subject}' falls to {value}, far below death, which is 0. Check its scale "
        "and the decrements taken from it.",
        "「{subject}」のQOL値が、死亡（0）を大きく下回っています（{value}）。"
        "値の尺度と、差し引いている減少分を確認してください。",
    ),
    "utility_change_out_of_range": Text(
        "The treatment '{subject}' changes utility by {value}, more than lies between death and "
        "full health. Give the change as a fraction, such as -0.05.",
        "治療「{subject}」によるQOL値の変化（{value}）が、死亡と完全な健康の差を超えています。"
        "-0.05 のように小数で指定してください。",
    ),
    "carer_utility_out_of_range": Text(
        "The carers' utility in '{subject}' changes by {value}, more than lies between death and "
        "full health. Give the change as a fraction, such as -0.05.",
        "「{subject}」での介護者のQOL値の変化（{value}）が、死亡と完全な健康の差を超えています。"
        "-0.05 のように小数で指定してください。",
    ),
    "disability_out_of_range": Text(
        "The disability weight of '{subject}' reaches {value}, but such weights lie between 0 "
        "(full health) and 1 (death). Give it as 0.2 or 20%.",
        "「{subject}」の障害の重みが {value} になっています。障害の重みは0（完全な健康）～"
        "1（死亡）の値です。0.2 や 20% のように指定してください。",
    ),
    "cost_of_the_dead": Text(
        "The dead state '{subject}' has a cost that is paid again in every cycle after death. For "
        "a cost paid once at death, use 'on_entry'.",
        "死亡状態「{subject}」の費用は、死亡後も毎サイクル計上されます。"
        "死亡時に1回だけかかる費用には on_entry を使ってください。",
    ),
    "amount_on_the_dead": Text(
        "The dead state '{subject}' has an amount that is counted again in every cycle after "
        "death. To count it once at death, use 'on_entry'.",
        "死亡状態「{subject}」のこの値は、死亡後も毎サイクル計上されます。"
        "死亡時に1回だけ計上するには on_entry を使ってください。",
    ),
    "qalys_above_life_years": Text(
        "The QALYs on {path} exceed its life-years by {value}, which takes a utility above 1. "
        "Check 'qaly' and 'ly'.",
        "{path}のQALYが生存年を {value} 上回っており、QOL値が1を超えることになります。"
        "qaly と ly を確認してください。",
    ),
    "qalys_above_duration": Text(
        "The QALYs on {path} exceed its duration in years by {value}, which takes a utility above "
        "1. A node's 'qaly' is the utility times the years.",
        "{path}のQALYが経過年数（duration）を {value} 上回っており、"
        "QOL値が1を超えることになります。"
        "ノードの qaly にはQOL値×年数を指定してください。",
    ),
    "life_years_above_duration": Text(
        "The life-years on {path} exceed its duration by {years}, and the model that follows "
        "counts that time again. Give the node a 'duration' as long as its 'ly'.",
        "{path}の生存年が経過年数を {value} 年上回っており、"
        "続くモデルでその期間が重ねて計上されます。"
        "ノードの duration を ly と同じ長さにしてください。",
    ),
    "life_years_below_duration": Text(
        "The duration of {path} exceeds its life-years by {years}, although people go on to a "
        "model after it. A bare 'duration' is in years; for months, write as in '6 months'.",
        "{path}は続くモデルに入りますが、経過年数（duration）が生存年を {value} 年上回っています。"
        "単位のない duration は年として扱われます。月数であれば「6か月」のように書いてください。",
    ),
    "never_equal": Text(
        "The comparison with {subject} in this formula waits for cycle {value}, which is no whole "
        "cycle, so it never takes effect. Write it with >=, or compare 'cycle' or 'state_cycle' "
        "with a whole number, as in cycle == ceil(2 / dt).",
        "この式の {subject} による比較は第{value}サイクルに当たりますが、整数でないため一度も"
        "適用されません。>= を使うか、cycle == ceil(2 / dt) のように cycle や state_cycle を"
        "整数と比較してください。",
    ),
    "cycle_zero": Text(
        "'{subject}' counts from 1, so it never equals 0. For the first cycle, write "
        "{subject} == 1; for an amount at the start, use 'initial' or 'on_entry'.",
        "{subject} は1から数えるため、0になることはありません。最初のサイクルは {subject} == 1 "
        "と書き、開始時の費用などには initial か on_entry を使ってください。",
    ),
    "time_without_qalys": Text(
        "The duration of {node} ({years}) passes without earning QALYs, as if nobody were "
        "alive. Give it 'ly' and 'qaly' for that time, or 0 if that is meant.",
        "{node}の duration（{value}年）の間は、生存していてもQALYが計上されません。"
        "その期間の ly と qaly を指定してください（計上しない場合は 0）。",
    ),
    "time_without_life_years": Text(
        "The duration of {node} ({years}) passes without earning life-years, as if nobody "
        "were alive. Give it 'ly' for that time, or 0 if that is meant.",
        "{node}の duration（{value}年）の間は、生存していても生存年が計上されません。"
        "その期間の ly を指定してください（計上しない場合は 0）。",
    ),
}


def doubt_text(doubt: ImplausibleValue, excess: float) -> Text:
    """`excess` is the most by which the limit is passed."""
    wording, subject = _WORDINGS[doubt.code], doubt.subject
    value = doubt.limit + doubt.sign * excess
    shown = f"{value:.4g}" if float(f"{value:.4g}") != doubt.limit else f"{value:.10g}"
    years = "1 year" if shown == "1" else f"{shown} years"
    path = node = Text("the tree's first node", "決定樹の最初のノード")
    if subject:
        path = Text(f"the path '{subject}'", f"経路「{subject}」")
        node = Text(f"the node '{subject}'", f"ノード「{subject}」")
    return Text(
        wording.en.format(subject=subject, value=shown, years=years, path=path.en, node=node.en),
        wording.ja.format(subject=subject, value=shown, path=path.ja, node=node.ja),
    )


def is_material(doubt: ImplausibleValue, excess: Array) -> bool:
    """Whether a PSA's draws pass a limit by more than the far tail of a sound distribution does."""
    if doubt.code in _ON_THE_DEAD:
        return True
    return bool((excess > _SLIGHT).mean() > _FEW_DRAWS or excess.max() > _GROSS)
