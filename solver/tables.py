"""Membership in a table of constants, as a choice among runs of evenly spaced entries."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from .terms import Formula, Number, applied, every

Entry = tuple[int, ...]


@dataclass
class Run:
    first: Entry
    # From one entry to the next. Some part of it is 1, unless the run has one entry.
    step: Entry
    length: int

    def last(self) -> Entry:
        return tuple(first + step * (self.length - 1) for first, step in zip(self.first, self.step, strict=True))

    def holds(self, parts: Sequence[Number]) -> Formula:
        if self.length == 1:
            return every(part.equals(value) for part, value in zip(parts, self.first, strict=True))
        counter = self.step.index(1)
        steps = parts[counter] - self.first[counter]
        values = (steps * step + first for first, step in zip(self.first, self.step, strict=True))
        return steps.between(0, self.length - 1) & every(map(Number.equals, parts, values))


def _in_runs(runs: list[Run], parts: Sequence[Number]) -> Formula:
    """Halves with their bounds, so that z3 can rule out many runs at once."""
    if len(runs) == 1:
        return runs[0].holds(parts)
    ends = zip(*(end for run in runs for end in (run.first, run.last())), strict=True)
    in_bounds = every(part.between(min(own), max(own)) for part, own in zip(parts, ends, strict=True))
    middle = len(runs) // 2
    return in_bounds & (_in_runs(runs[:middle], parts) | _in_runs(runs[middle:], parts))


def _grows(values: list[int], factor: int) -> bool:
    return (factor == 1 or min(values) >= 0) and all(later >= earlier * factor for earlier, later in pairwise(values))


class Table:
    def __init__(self, name: str, entries: list[Entry]) -> None:
        self.name = name
        self.bounds = [(min(values), max(values)) for values in zip(*entries, strict=True)]
        width = len(self.bounds)
        # So many parts, from the first, decide the others.
        self.key = next(n for n in range(1, width + 1) if len({entry[:n] for entry in entries}) == len(entries))
        keys, *others = (list(values) for values in zip(*sorted(entries), strict=True))
        places = list(enumerate(others, start=1)) if self.key == 1 else []
        # Each part that moves one way as the key grows, and by what factor at least.
        self.trends = [
            (place, direction, max(factors))
            for place, values in places
            for direction in (1, -1)
            if (factors := [by for by in (1, 2) if _grows(values[::direction], by)])
        ]
        # The parts that are below every later key, as the end of a span is.
        self.ends = [place for place, values in places if all(a < b for a, b in zip(values, keys[1:], strict=False))]
        self.runs: list[Run] = []
        previous = entries[0]
        for entry in entries:
            step = tuple(now - before for now, before in zip(entry, previous, strict=True))
            if self.runs and 1 in step and (self.runs[-1].length == 1 or self.runs[-1].step == step):
                self.runs[-1] = Run(self.runs[-1].first, step, self.runs[-1].length + 1)
            else:
                self.runs.append(Run(entry, step, 1))
            previous = entry

    def holds(self, parts: Sequence[Number]) -> Formula:
        return _in_runs(self.runs, parts)

    def outline(self, parts: Sequence[Number]) -> Formula:
        """What follows from `holds` without a search: each part's bounds, and that one key has one entry."""
        facts = [part.between(*bounds) for part, bounds in zip(parts, self.bounds, strict=True)]
        for place in range(self.key, len(parts)):
            function = f"{self.name}_{place}/{self.key}"
            # Wider than any part, so that nothing is folded away.
            facts.append(parts[place].equals(applied(function, parts[: self.key], -(1 << 256), 1 << 256)))
        return every(facts)

    def trend(self, one: Sequence[Number], other: Sequence[Number]) -> Formula:
        """What follows from `holds` of two entries."""
        facts = []
        for low, high in (one, other), (other, one):
            facts += [(low[0] < high[0]).implies(low[place] < high[0]) for place in self.ends]
            for place, direction, factor in self.trends:
                facts.append(((high[0] - low[0]) * direction > 0).implies(high[place] >= low[place] * factor))
        return every(facts)
