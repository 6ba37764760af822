"""Shows that a question has no forgery."""

from . import lemmas
from .circuit import Filled
from .prover import Prover
from .question import Question
from .session import Session
from .smt import Budget, Verdict
from .terms import FALSE, Formula, some


def look_for_forgery(question: Question, budget: Budget, honest: list[Filled]) -> Verdict:
    if (verdict := _look_for_cancelling_lookups(question, budget)) != "unsat":
        return verdict
    prover, differences = Prover(question, budget), question.differences()
    if question.is_about_one_row():
        place, differs = differences[0]
        lemmas.learn(prover, place, honest)
        return prover.prove(~differs, place)
    lemmas.learn(prover, None, honest)
    if differences and all(prover.prove(~differs, place) == "unsat" for place, differs in differences):
        return "unsat"
    for goal in _alternatives(question.forgery()):
        verdict = prover.prove(~goal, None)
        budget.trace(f"a forgery: {verdict}")
        if verdict != "unsat":
            return verdict
    return "unsat"


def _alternatives(goal: Formula) -> list[Formula]:
    if (~goal).operator == "and":
        return [~part for part in (~goal).operands()]
    return goal.operands() if goal.operator == "or" else [goal]


def _look_for_cancelling_lookups(question: Question, budget: Budget) -> Verdict:
    """A weight of −1 could cancel a tuple that is in no table. So a table counts only once its weights are shown to
    be 0 or 1, from the gates, the other buses and the tables that count already."""
    witness = question.sides[0].witness
    doubts: dict[int, Formula] = {}
    for bus, weights in question.reading.weights.items():
        wrong = some(~witness.is_flag(live, row) for sheet, live in weights for row in range(question.rows[sheet]))
        if wrong is not FALSE:
            doubts[bus] = wrong
    while doubts:
        session = Session(question, budget, (fact for fact in witness.facts if fact.table not in doubts))
        verdicts = {bus: session.refute(wrong) for bus, wrong in doubts.items()}
        if "unsat" not in verdicts.values():
            return "sat" if "sat" in verdicts.values() else "unknown"
        doubts = {bus: wrong for bus, wrong in doubts.items() if verdicts[bus] != "unsat"}
    return "unsat"
