"""What the certificate's claims of types and the proof of an append must show."""

from .cases import TABLES
from .database import RADIX, Database, Row
from .terms import Formula, Number, applied, every, same, some

# The well-formed characters of UTF-8, as the range of each byte (table 3-7 of the Unicode standard).
TAIL = (0x80, 0xBF)
CHARACTERS = [
    [(0x00, 0x7F)],
    [(0xC2, 0xDF), TAIL],
    [(0xE0, 0xE0), (0xA0, 0xBF), TAIL],
    [(0xE1, 0xEC), TAIL, TAIL],
    [(0xED, 0xED), (0x80, 0x9F), TAIL],
    [(0xEE, 0xEF), TAIL, TAIL],
    [(0xF0, 0xF0), (0x90, 0xBF), TAIL, TAIL],
    [(0xF1, 0xF3), TAIL, TAIL, TAIL],
    [(0xF4, 0xF4), (0x80, 0x8F), TAIL, TAIL],
]


def has_types_and_text(database: Database) -> Formula:
    facts = [database.has_its_types()]
    for table in TABLES:
        for row in database[table.name]:
            for column in table.columns:
                value = row.values[column.name]
                digits = _digits(value.number, column.width)
                if column.data_type == "Utf8":
                    facts.append(_is_utf8(digits))
                elif column.data_type.startswith("FixedSizeBinary"):
                    facts.append(value.valid.implies(every(digit > 0 for digit in digits)))
                elif column.data_type == "Null":
                    facts.append(~value.valid)
    return every(facts)


def _digits(cell: Number, width: int) -> list[Number]:
    digits = []
    for _ in range(width):
        higher = applied("div", [cell, Number(RADIX)], cell.low // RADIX, cell.high // RADIX)
        digits.append(cell - higher * RADIX)
        cell = higher
    return digits[::-1]


def _is_utf8(digits: list[Number]) -> Formula:
    def begins_with(ranges: list[tuple[int, int]]) -> Formula:
        bytes_match = every((digit - 1).between(*bounds) for digit, bounds in zip(digits, ranges, strict=False))
        return bytes_match & _is_utf8(digits[len(ranges) :])

    has_ended = every(digit.equals(0) for digit in digits)
    return has_ended | some(begins_with(ranges) for ranges in CHARACTERS if len(ranges) <= len(digits))


def rows_stay(before: list[Row], after: list[Row]) -> Formula:
    def is_same(old: Row, new: Row) -> Formula:
        pairs = ((value, new.values[name]) for name, value in old.values.items())
        return new.present & every(a.valid.iff(b.valid) & same(a.cells, b.cells) for a, b in pairs)

    return every(old.present.implies(is_same(old, new)) for old, new in zip(before, after, strict=True))
