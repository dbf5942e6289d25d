"""The warnings for what engines doubt, and which of a PSA's are worth one."""

from __future__ import annotations

from tenbin.arrays import Array
from tenbin.engines.implausible_values import ImplausibleValue
from tenbin.messages import Message, Text

_SLIGHT, _GROSS, _FEW_DRAWS = 0.01, 0.25, 0.01
_ON_THE_DEAD = ("cost_of_the_dead", "amount_on_the_dead")


def doubt_text(doubt: ImplausibleValue, excess: float) -> Text:
    """`excess` is the most by which the limit is passed."""
    subject = doubt.subject
    value = doubt.limit + doubt.sign * excess
    shown = f"{value:.4g}" if float(f"{value:.4g}") != doubt.limit else f"{value:.10g}"
    path = node = Message("the tree's first node")
    if subject:
        path = Message("the path '{subject}'", subject=subject)
        node = Message("the node '{subject}'", subject=subject)
    match doubt.code:
        case "utility_above_one":
            return Message(
                "The utility of '{subject}' reaches {utility}, above full health. Give it from 0 "
                "to 1, as 0.7 or 70%, with a range and a distribution that end at 1.",
                subject=subject,
                utility=shown,
            )
        case "utility_far_below_zero":
            return Message(
                "The utility of '{subject}' falls to {utility}, far below death, which is 0. Check "
                "its scale and the decrements taken from it.",
                subject=subject,
                utility=shown,
            )
        case "utility_change_out_of_range":
            return Message(
                "The treatment '{subject}' changes utility by {change}, more than lies between "
                "death and full health. Give the change as a fraction, such as -0.05.",
                subject=subject,
                change=shown,
            )
        case "carer_utility_out_of_range":
            return Message(
                "The carers' utility in '{subject}' changes by {change}, more than lies between "
                "death and full health. Give the change as a fraction, such as -0.05.",
                subject=subject,
                change=shown,
            )
        case "disability_out_of_range":
            return Message(
                "The disability weight of '{subject}' reaches {weight}, but such weights lie "
                "between 0 (full health) and 1 (death). Give it as 0.2 or 20%.",
                subject=subject,
                weight=shown,
            )
        case "cost_of_the_dead":
            return Message(
                "The dead state '{subject}' has a cost that is paid again in every cycle after "
                "death. For a cost paid once at death, use 'on_entry'.",
                subject=subject,
            )
        case "amount_on_the_dead":
            return Message(
                "The dead state '{subject}' has an amount that is counted again in every cycle "
                "after death. To count it once at death, use 'on_entry'.",
                subject=subject,
            )
        case "qalys_above_life_years":
            return Message(
                "The QALYs on {path} exceed its life-years by {excess}, which takes a utility "
                "above 1. Check 'qaly' and 'ly'.",
                path=path,
                excess=shown,
            )
        case "qalys_above_duration":
            return Message(
                "The QALYs on {path} exceed its duration in years by {excess}, which takes a "
                "utility above 1. A node's 'qaly' is the utility times the years.",
                path=path,
                excess=shown,
            )
        case "life_years_above_duration":
            return Message(
                "The life-years on {path} exceed its duration by {count} year, and the model that "
                "follows counts that time again. Give the node a 'duration' as long as its 'ly'.",
                plural=(
                    "The life-years on {path} exceed its duration by {count} years, and the model "
                    "that follows counts that time again. Give the node a 'duration' as long as "
                    "its 'ly'."
                ),
                path=path,
                count=shown,
            )
        case "life_years_below_duration":
            return Message(
                "The duration of {path} exceeds its life-years by {count} year, although people "
                "go on to a model after it. A bare 'duration' is in years; for months, write as "
                "in '6 months'.",
                plural=(
                    "The duration of {path} exceeds its life-years by {count} years, although "
                    "people go on to a model after it. A bare 'duration' is in years; for months, "
                    "write as in '6 months'."
                ),
                path=path,
                count=shown,
            )
        case "never_equal":
            return Message(
                "The comparison with {subject} in this formula waits for cycle {cycle}, which is "
                "no whole cycle, so it never takes effect. Write it with >=, or compare 'cycle' "
                "or 'state_cycle' with a whole number, as in cycle == ceil(2 / dt).",
                subject=subject,
                cycle=shown,
            )
        case "cycle_zero":
            return Message(
                "'{subject}' counts from 1, so it never equals 0. For the first cycle, write "
                "{subject} == 1; for an amount at the start, use 'initial' or 'on_entry'.",
                subject=subject,
            )
        case "time_without_qalys":
            return Message(
                "The duration of {node} ({count} year) passes without earning QALYs, as if nobody "
                "were alive. Give it 'ly' and 'qaly' for that time, or 0 if that is meant.",
                plural=(
                    "The duration of {node} ({count} years) passes without earning QALYs, as if "
                    "nobody were alive. Give it 'ly' and 'qaly' for that time, or 0 if that is "
                    "meant."
                ),
                node=node,
                count=shown,
            )
        case "time_without_life_years":
            return Message(
                "The duration of {node} ({count} year) passes without earning life-years, as if "
                "nobody were alive. Give it 'ly' for that time, or 0 if that is meant.",
                plural=(
                    "The duration of {node} ({count} years) passes without earning life-years, as "
                    "if nobody were alive. Give it 'ly' for that time, or 0 if that is meant."
                ),
                node=node,
                count=shown,
            )
    raise KeyError(doubt.code)


def is_material(doubt: ImplausibleValue, excess: Array) -> bool:
    """Whether a PSA's draws pass a limit by more than the far tail of a sound distribution does."""
    if doubt.code in _ON_THE_DEAD:
        return True
    return bool((excess > _SLIGHT).mean() > _FEW_DRAWS or excess.max() > _GROSS)
