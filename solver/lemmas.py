"""Leads z3 through a circuit column by column. The claims are guesses, and count only once z3 has proved them."""

from .bus import Place
from .circuit import Expr, Filled
from .prover import Prover
from .question import Question
from .reading import ONE, Choice, Stored, ZeroTest
from .terms import TRUE, Formula, every

# How many later choices' constraints may help to show that a column has one value: at first, and at most.
NEAR, FAR = 2, 8
# No lemma may take more than this share of a case's limit.
LEMMA_SHARE = 8
# In bits. Sums of the largest don't wrap the field, and products need the others.
SIZES = (40, 100, 200)
# These can rightly differ between two witnesses, and z3 would take long to see it.
OPEN_CHOICES = {"float sign", "in lower half", "is extreme", "nothing to round", "sign", "threshold"}


def learn(prover: Prover, only: Place | None, honest: list[Filled]) -> None:
    """Proves what lemmas it can, about `only` one row or about all, and leaves the prover with all the facts."""
    question, most = prover.question, prover.budget.left // LEMMA_SHARE
    columns = _columns(question)
    choices = [column for column in columns if not isinstance(question.reading.definitions.get(column), Stored)]
    for column in columns:
        ahead = [column, *(choice for choice in choices if choice > column)]
        prover.near, prover.far = ahead[: NEAR + 1][-1], ahead[: FAR + 1][-1]
        sheet, name = question.circuit.columns[column].sheet, f"{question.circuit.columns[column].name} ({column})"
        places = [(sheet, row) for row in range(question.rows[sheet]) if only in (None, (sheet, row))]
        for bits in _likely_sizes(question, column, honest) if _is_on_a_bus(question, column) else []:
            if _hold(
                prover, f"{name} has {bits} bits", {at: _fits(question, column, at[1], bits) for at in places}, most
            ):
                break
        _hold(prover, f"{name} agrees", {at: _agrees(question, column, at[1]) for at in places}, most)
    prover.near = prover.far = len(question.circuit.columns)


def _hold(prover: Prover, what: str, claims: dict[Place, Formula], most: int) -> bool:
    for place, claim in claims.items():
        if claim is not TRUE:
            verdict = prover.prove(claim, place, most)
            prover.budget.trace(f"{what}: {verdict}")
            if verdict != "unsat":
                return False
    return True


def _likely_sizes(question: Question, column: int, honest: list[Filled]) -> list[int]:
    seen = max((cell.bit_length() for witness in honest for cell in witness.cells[column]), default=0)
    # A stored column may be what a bus adds up, so it leaves room for the sum.
    spare = 8 if isinstance(question.reading.definitions.get(column), Stored) else 0
    return [bits - spare for bits in (SIZES if question.field.products else SIZES[-1:]) if bits - spare >= seen]


def _is_on_a_bus(question: Question, column: int) -> bool:
    return any(column in e.columns() for bus in question.reading.buses for port in bus for e in port.expressions())


def _columns(question: Question) -> list[int]:
    columns, reading = question.circuit.columns, question.reading
    named = {column for column, _ in question.sides[0].witness.cells} - set(question.database.cells)

    def is_worth_trying(column: int) -> bool:
        if isinstance(stored := reading.definitions.get(column), Stored):
            # Where products are unknown, their sums are the places at which to cut the circuit.
            has_limb = any(columns[source].name == "limb" for source in reading.sources([stored.value]))
            return bool(question.field.products) and not has_limb
        return columns[column].public is None and columns[column].name not in OPEN_CHOICES

    return sorted(filter(is_worth_trying, named))


def _fits(question: Question, column: int, row: int, bits: int) -> Formula:
    live, witnesses = _live(question, column), [side.witness for side in question.sides]
    return every(own.is_zero(live, row) | own.cell(column, row).between(-1 << bits, 1 << bits) for own in witnesses)


def _agrees(question: Question, column: int, row: int) -> Formula:
    live, first, last = _live(question, column), question.sides[0].witness, question.sides[-1].witness
    cells = first.cell(column, row), last.cell(column, row)
    return cells[0].equals(cells[1]) | first.is_zero(live, row) | last.is_zero(live, row)


def _live(question: Question, column: int) -> Expr:
    """The rows where the column seems to matter."""
    reading = question.reading
    match reading.definitions.get(column):
        case Choice(live) | ZeroTest(_, live):
            return live
        case Stored(value) if sources := reading.sources([value]):
            return _live(question, max(sources))
        case _:
            ports = (port for port in question.circuit.ports if column in reading.sources(port.expressions()))
            return next((port.scale for port in ports), ONE)
