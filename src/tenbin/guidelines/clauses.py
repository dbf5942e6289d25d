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


@dataclass(frozen=True)
class AnalysisFacts:
    """One population's base case, and the names of the analyses that the run includes."""

    base: BaseCaseResult
    analyses: frozenset[str]

    @property
    def case(self) -> Case:
        return self.base.case


@dataclass(frozen=True)
class Verdict:
    status: Status
    found: Text
    remedy: Text | None = None


Rule = Callable[[AnalysisFacts], Verdict]


@dataclass(frozen=True)
class Clause:
    number: str
    topic: Text
    rule: Rule


@dataclass(frozen=True)
class Edition:
    title: Text
    clauses: tuple[Clause, ...]


@dataclass(frozen=True)
class JudgedClause:
    """`case` is None where every population has this verdict."""

    clause: Clause
    case: Case | None
    verdict: Verdict


@dataclass(frozen=True)
class Checklist:
    edition: Edition
    judged: tuple[JudgedClause, ...]

    def numbers(self, status: Status) -> list[str]:
        """The clauses whose gravest verdict is this."""
        order, gravest = list(STATUSES), dict[str, Status]()
        for own in self.judged:
            known = gravest.get(own.clause.number, order[-1])
            gravest[own.clause.number] = min(known, own.verdict.status, key=order.index)
        return [number for number, found in gravest.items() if found == status]

    def table(self, language: Language) -> pd.DataFrame:
        rows = [
            (
                own.case.population.name if own.case and own.case.population else None,
                *(own.clause.number, own.clause.topic.say(language), own.verdict.status),
                own.verdict.found.say(language),
                own.verdict.remedy.say(language) if own.verdict.remedy else None,
            )
            for own in self.judged
        ]
        return pd.DataFrame(
            rows, columns=["population", "clause", "topic", "status", "message", "remedy"]
        )


def judge(edition: Edition, populations: Sequence[AnalysisFacts]) -> Checklist:
    judged = []
    for clause in edition.clauses:
        verdicts = [clause.rule(facts) for facts in populations]
        if len(set(verdicts)) == 1:
            judged.append(JudgedClause(clause, None, verdicts[0]))
        else:
            judged += [
                JudgedClause(clause, f.case, v) for f, v in zip(populations, verdicts, strict=True)
            ]
    return Checklist(edition, tuple(judged))


def met(finding: Text) -> Verdict:
    return Verdict("met", finding)


def not_applicable(reason: Text) -> Verdict:
    return Verdict("not_applicable", reason)


def not_met(finding: Text, remedy: Text) -> Verdict:
    return Verdict("not_met", finding, remedy)


def statement(facts: AnalysisFacts, key: str, finding: Text | None = None) -> Verdict:
    """What only the author can say, after whatever the program has found."""
    if getattr(facts.case.file.spec.statements, key):
        given = Message("The author's statement '{key}' is given.", key=key)
        return Verdict("stated", sentences(finding, given))
    finding = finding or Message("The model cannot show this.")
    remedy = Message("Explain it under 'statements: {key}'.", key=key)
    return Verdict("needs_statement", finding, remedy)


def asks_for(key: str) -> Rule:
    return partial(statement, key=key)


def some(names: Iterable[str]) -> str:
    listed = list(dict.fromkeys(names))
    return ", ".join(listed[:8]) + (f", … ({len(listed)})" if len(listed) > 8 else "")
