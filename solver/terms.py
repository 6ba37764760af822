"""Formulas of linear integer arithmetic, which fold constants and know their own bounds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True, eq=False)
class Node:
    """A shared part of a formula. Equal parts are one object."""

    number: int
    sort: str
    # SMT-LIB text, which is empty for a variable.
    text: str
    parts: tuple[Node, ...]

    def __str__(self) -> str:
        return f"n{self.number}"


@dataclass(frozen=True, eq=False)
class Formula(Node):
    operator: str = ""

    def __and__(self, other: Formula) -> Formula:
        return every([self, other])

    def __or__(self, other: Formula) -> Formula:
        return some([self, other])

    def __invert__(self) -> Formula:
        if self is TRUE or self is FALSE:
            return FALSE if self is TRUE else TRUE
        return self.operands()[0] if self.operator == "not" else _formula("not", [self])

    def operands(self) -> list[Formula]:
        return [part for part in self.parts if isinstance(part, Formula)]

    def implies(self, other: Formula) -> Formula:
        return ~self | other

    def iff(self, other: Formula) -> Formula:
        return self.implies(other) & other.implies(self)


@dataclass(frozen=True, eq=False)
class Atom(Node):
    """An integer that is no sum. It is a flag if it has a `condition`, and then is 1 exactly where that holds."""

    low: int = 0
    high: int = 0
    condition: Formula | None = None


TRUE = Formula(0, "Bool", "true", ())
FALSE = Formula(1, "Bool", "false", ())
_formulas: dict[str, Formula] = {}
_atoms: dict[str, Atom] = {}


def forget() -> None:
    """Numbers the nodes afresh, so that no case's verdict depends on those that ran before it."""
    _formulas.clear()
    _atoms.clear()


def _next_number() -> int:
    return 2 + len(_formulas) + len(_atoms)


def _shared_formula(operator: str, text: str, parts: Iterable[Node]) -> Formula:
    if text not in _formulas:
        _formulas[text] = Formula(_next_number(), "Bool", text, tuple(parts), operator)
    return _formulas[text]


def _formula(operator: str, parts: Sequence[Formula]) -> Formula:
    return _shared_formula(operator, f"({operator} {' '.join(map(str, parts))})", parts)


def _shared_atom(text: str, parts: Iterable[Node], low: int, high: int, condition: Formula | None = None) -> Number:
    if text not in _atoms:
        _atoms[text] = Atom(_next_number(), "Int", text, tuple(parts), low, high, condition)
    return Number(0, ((_atoms[text], 1),))


def _junction(operator: str, neutral: Formula, parts: Iterable[Formula]) -> Formula:
    flat: dict[Formula, None] = {}
    for part in parts:
        flat.update(dict.fromkeys(part.operands() if part.operator == operator else [part]))
    flat.pop(neutral, None)
    if ~neutral in flat or any(part.operator == "not" and ~part in flat for part in flat):
        return ~neutral
    ordered = sorted(flat, key=lambda part: part.number)
    return neutral if not ordered else ordered[0] if len(ordered) == 1 else _formula(operator, ordered)


def every(parts: Iterable[Formula]) -> Formula:
    return _junction("and", TRUE, parts)


def some(parts: Iterable[Formula]) -> Formula:
    return _junction("or", FALSE, parts)


def numeral(value: int) -> str:
    return str(value) if value >= 0 else f"(- {-value})"


@dataclass(frozen=True)
class Number:
    """A constant plus multiples of atoms. `==` compares the terms, and `equals` makes a formula."""

    constant: int
    terms: tuple[tuple[Atom, int], ...] = field(default=())

    @property
    def low(self) -> int:
        return self.constant + sum(by * (atom.low if by > 0 else atom.high) for atom, by in self.terms)

    @property
    def high(self) -> int:
        return self.constant + sum(by * (atom.high if by > 0 else atom.low) for atom, by in self.terms)

    @property
    def atoms(self) -> list[Atom]:
        return [atom for atom, _ in self.terms]

    def __str__(self) -> str:
        parts = [str(atom) if by == 1 else f"(* {numeral(by)} {atom})" for atom, by in self.terms]
        parts += [numeral(self.constant)] if self.constant or not parts else []
        return parts[0] if len(parts) == 1 else f"(+ {' '.join(parts)})"

    def __add__(self, other: Number | int) -> Number:
        return total([self, lifted(other)])

    def __sub__(self, other: Number | int) -> Number:
        return self + lifted(other) * -1

    def __neg__(self) -> Number:
        return self * -1

    def __mul__(self, by: int) -> Number:
        return Number(self.constant * by, tuple((atom, own * by) for atom, own in self.terms) if by else ())

    def __le__(self, other: Number | int) -> Formula:
        return _compared("<=", self - other)

    def __ge__(self, other: Number | int) -> Formula:
        return lifted(other) <= self

    def __lt__(self, other: Number | int) -> Formula:
        return ~(self >= other)

    def __gt__(self, other: Number | int) -> Formula:
        return ~(self <= other)

    def equals(self, other: Number | int) -> Formula:
        return _compared("=", self - other)

    def between(self, low: Number | int, high: Number | int) -> Formula:
        return self.equals(low) if lifted(low) == lifted(high) else (self >= low) & (self <= high)

    def cases(self) -> tuple[Formula, int, int] | None:
        """If it depends on one flag alone: the flag's condition, and the values with and without it."""
        if len(self.terms) == 1 and (condition := self.terms[0][0].condition):
            return condition, self.constant + self.terms[0][1], self.constant
        return None


def lifted(value: Number | int) -> Number:
    return Number(value) if isinstance(value, int) else value


def total(parts: Iterable[Number]) -> Number:
    constant, merged = 0, dict[Atom, int]()
    for part in parts:
        constant += part.constant
        for atom, by in part.terms:
            merged[atom] = merged.get(atom, 0) + by
    return Number(constant, tuple(sorted((term for term in merged.items() if term[1]), key=lambda t: t[0].number)))


def _compared(operator: str, value: Number) -> Formula:
    """`value <= 0` or `value = 0`."""
    low, high = value.low, value.high
    if low > 0 or (operator == "=" and high < 0):
        return FALSE
    if high <= 0 and (operator == "<=" or low == 0):
        return TRUE
    if cases := value.cases():
        condition, *values = cases
        with_it, without = (side == 0 or (operator == "<=" and side < 0) for side in values)
        return condition if with_it else ~condition if without else FALSE
    if value.terms[0][1] < 0:
        return _compared("=", -value) if operator == "=" else ~_compared("<=", -value + 1)
    text = f"({operator} {value - value.constant} {numeral(-value.constant)})"
    if operator == "=" and not value.constant and [by for _, by in value.terms] == [1, -1]:
        # In this form, z3 knows without arithmetic that equality is transitive.
        text = f"(= {value.atoms[0]} {value.atoms[1]})"
    return _shared_formula(operator, text, value.atoms)


def flag(condition: Formula) -> Number:
    if condition is TRUE or condition is FALSE:
        return Number(int(condition is TRUE))
    if condition.operator == "not":
        return -flag(~condition) + 1
    return _shared_atom(f"(ite {condition} 1 0)", [condition], 0, 1, condition)


def choose(condition: Formula, if_so: Number | int, if_not: Number | int) -> Number:
    yes, no = lifted(if_so), lifted(if_not)
    if condition is TRUE or condition is FALSE:
        return yes if condition is TRUE else no
    if not (yes - no).terms:
        return no + flag(condition) * (yes - no).constant
    if all(0 <= side.low <= side.high <= 1 for side in (yes, no)):
        return flag((condition & yes.equals(1)) | (~condition & no.equals(1)))
    parts = [condition, *yes.atoms, *no.atoms]
    return _shared_atom(f"(ite {condition} {yes} {no})", parts, min(yes.low, no.low), max(yes.high, no.high))


def any_truth() -> Formula:
    number = _next_number()
    return _formulas.setdefault(f"variable {number}", Formula(number, "Bool", "", ()))


def any_number(low: int, high: int) -> Number:
    """A variable. Whatever names it also asserts its bounds."""
    number = _next_number()
    return Number(0, ((_atoms.setdefault(f"variable {number}", Atom(number, "Int", "", (), low, high)), 1),))


def applied(function: str, arguments: Sequence[Number], low: int, high: int) -> Number:
    """The value of `*`, or of a function of which z3 knows nothing. The caller vouches for the bounds."""
    parts = [atom for argument in arguments for atom in argument.atoms]
    return _shared_atom(f"({function} {' '.join(map(str, arguments))})", parts, low, high)


def bounded_or(value: Number, low: int, high: int, otherwise: Number) -> Number:
    """The value if it is within these bounds, which `otherwise` must be."""
    inside = value.between(low, high)
    return _shared_atom(f"(ite {inside} {value} {otherwise})", [inside, *value.atoms, *otherwise.atoms], low, high)


def same(left: Sequence[Number], right: Sequence[Number]) -> Formula:
    return every(a.equals(b) for a, b in zip(left, right, strict=True))
