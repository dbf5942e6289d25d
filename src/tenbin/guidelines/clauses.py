"""Judge an analysis against the clauses of a guideline's edition."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import pandas as pd

from tenbin.analysis.base_case import BaseCaseResult
from tenbin.messages import Language, Message, Text, sentences
from tenbin.model.case import Case

Status = Literal["not_met", "needs_statement", "stated", "met", "not_applicable"]
STATUSES: dict[Status, Text] = {
    "not_met": Message("Not met"),
    "needs_statement": Message("Needs the author's statement"),
    "stated": Message("Stated, for a reviewer to judge"),
    "met": Message("Met"),
    "not_applicable": Message("Does not apply"),
}
"""From the gravest. Only what the program itself can see is `met`."""
_MOST_NAMES = 8


@dataclass(frozen=True)
class AnalysisFacts:
    """What a rule judges: one population's base case, and the names of the run's analyses."""

    base: BaseCaseResult
    analyses: frozenset[str]

    @property
    def case(self) -> Case:
        return self.base.case


@dataclass(frozen=True)
class Verdict:
    """How an analysis stands against a clause: what was found, and how to mend it."""

    status: Status
    finding: Text
    remedy: Text | None = None


Rule = Callable[[AnalysisFacts], Verdict]
"""Judges a clause. Results hold their rules and must pickle, so a rule is never a lambda."""


@dataclass(frozen=True)
class Clause:
    """A requirement of a guideline, under its number there, and the rule that judges it."""

    number: str
    topic: Text
    rule: Rule


@dataclass(frozen=True)
class Edition:
    """A guideline's clauses in one edition. `title` follows "checked against" in the report."""

    title: Text
    clauses: tuple[Clause, ...]


@dataclass(frozen=True)
class JudgedClause:
    """A clause with its verdict. `case` is the population's, or None if all have this verdict."""

    clause: Clause
    case: Case | None
    verdict: Verdict


@dataclass(frozen=True)
class Checklist:
    """The verdicts on all the clauses of an edition."""

    edition: Edition
    judged: tuple[JudgedClause, ...]

    def numbers(self, status: Status) -> list[str]:
        """The numbers of the clauses whose gravest verdict, over the populations, is `status`."""
        order = list(STATUSES)
        gravest: dict[str, Status] = {}
        for judged in self.judged:
            so_far = gravest.get(judged.clause.number, order[-1])
            gravest[judged.clause.number] = min(so_far, judged.verdict.status, key=order.index)
        return [number for number in gravest if gravest[number] == status]

    def table(self, language: Language) -> pd.DataFrame:
        rows = []
        for judged in self.judged:
            clause, verdict = judged.clause, judged.verdict
            population = judged.case.population if judged.case else None
            rows.append(
                {
                    "population": population.name if population else None,
                    "clause": clause.number,
                    "topic": clause.topic.say(language),
                    "status": verdict.status,
                    "message": verdict.finding.say(language),
                    "remedy": verdict.remedy.say(language) if verdict.remedy else None,
                }
            )
        return pd.DataFrame(
            rows, columns=["population", "clause", "topic", "status", "message", "remedy"]
        )


def judge(edition: Edition, populations: Sequence[AnalysisFacts]) -> Checklist:
    """Apply every clause to every population. A verdict that they all share is listed once."""
    judged = []
    for clause in edition.clauses:
        verdicts = [clause.rule(facts) for facts in populations]
        if len(set(verdicts)) == 1:
            judged.append(JudgedClause(clause, None, verdicts[0]))
        else:
            for facts, verdict in zip(populations, verdicts, strict=True):
                judged.append(JudgedClause(clause, facts.case, verdict))
    return Checklist(edition, tuple(judged))


def met(finding: Text) -> Verdict:
    return Verdict("met", finding)


def not_applicable(reason: Text) -> Verdict:
    return Verdict("not_applicable", reason)


def not_met(finding: Text, remedy: Text) -> Verdict:
    return Verdict("not_met", finding, remedy)


def statement(facts: AnalysisFacts, key: str, finding: Text | None = None) -> Verdict:
    """The verdict on something that only the author can explain, under `statements: KEY`.

    `finding` is whatever the program has seen of it. A statement never makes a clause met.
    """
    if facts.case.texts.statements.get(key):
        given = Message("The author's statement '{key}' is given.", key=key)
        return Verdict("stated", sentences(finding, given))
    finding = finding or Message("The model cannot show this.")
    remedy = Message("Explain it under 'statements: {key}'.", key=key)
    return Verdict("needs_statement", finding, remedy)


def asks_for(key: str) -> Rule:
    """The rule for a clause that needs only the author's statement `key`."""
    return partial(statement, key=key)


def short_list(names: Iterable[str]) -> str:
    """The first few distinct names, and their number if there are more. Empty if there are none."""
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(distinct[:_MOST_NAMES])
    return f"{shown}, … ({len(distinct)})" if len(distinct) > _MOST_NAMES else shown
