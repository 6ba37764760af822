"""Requires each constraint in the source, and each way of joining or grouping, to be in a case, or to be listed as undecided."""

import re

from .cases import cases, undecided
from .circuit import ask, build, range_name


def gaps() -> list[str]:
    source = ask("source")
    names, sites = set(source["names"] + source["methods"]), set(source["sites"])
    for case in cases():
        circuit = build(case.description())
        names -= circuit.names() | {part for operator in circuit.operators for part in re.split(": |, ", operator)}
        sites -= {port.site for port in circuit.ports}
    unreached, listed = names | set(map(range_name, sites)), set(undecided())
    advice = "add a case to solver/cases/, or list it in undecided.toml"
    missing = [f"no case has `{name}`: {advice}" for name in sorted(unreached - listed)]
    return missing + [
        f"`{name}` is decided or gone: take it out of undecided.toml" for name in sorted(listed - unreached)
    ]
