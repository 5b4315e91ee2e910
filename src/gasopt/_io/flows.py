"""From `[flows]`, one wide table, to the flow at each of its nodes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from gasopt._errors import BadValue, listing, suggest
from gasopt._io.faults import BadValues, Faults
from gasopt._io.series import headings
from gasopt._io.series.columns import Columns, open_table
from gasopt._io.series.keys import FlowsTable
from gasopt._io.series.sheet import is_total, is_value
from gasopt._io.source import tidy_id
from gasopt._io.timestamps import is_timestamp
from gasopt._io.transition import negated
from gasopt._io.value_types import Amount, Context
from gasopt._network.case import NodeSpec
from gasopt._network.network import Network
from gasopt._network.profile import Profile


def with_flows(
    raw: object, network: Network, nominated: dict[str, NodeSpec], context: Context
) -> dict[str, NodeSpec]:
    """The nominated conditions, with the flows of the tables in place of their own."""
    flows: dict[str, Profile] = {}
    for table in raw if isinstance(raw, list) else [raw]:
        with context.faults.at("flows"):
            found = _read(table, network, context)
            if twice := [key for key in found if key in flows]:
                raise BadValue(f"Two tables give the flow at {listing(twice)}", "Keep one.")
            flows |= found
    specs = dict(nominated)
    for key, flow in flows.items():
        injection = negated(flow) if network.nodes[key].kind == "exit" else flow
        spec = replace(specs.get(key, NodeSpec()), injection_min=None, injection_max=None)
        specs[key] = replace(spec, injection=injection, ranged=False)
    return specs


def note_idle_exits(network: Network, nodes: Mapping[str, NodeSpec], faults: Faults) -> None:
    """A wide table is meant to name them all, so a column may have been lost."""
    served = {key for key, spec in nodes.items() if spec.injection or spec.pressure}
    if idle := [key for key in network.ids("exit") if key not in served]:
        faults.note(f"Neither [flows] nor [nodes] gives a flow at {listing(idle)}, so it is zero.")


def _read(raw: object, network: Network, context: Context) -> dict[str, Profile]:
    table, sheet = open_table(FlowsTable, raw, context)
    columns, ends = Columns(table, sheet, None, context), network.ids("entry", "exit")
    spellings = {headings.folded(key): key for key in ends}
    ids = {key: key for key in ends} | (spellings if len(spellings) == len(ends) else {})
    ignored = [sheet.column(name) for name in table.ignore or ()]
    found: dict[str, int] = {}
    problems = []
    for column in (i for i in range(len(sheet.names)) if i not in [*columns.of_time, *ignored]):
        name = sheet.names[column]
        if (key := _node(name, ids)) in found:
            problems.append(BadValue(f"{sheet.file} has two columns for {key!r}", "Keep one."))
        elif key:
            found[key] = column
        elif name and not is_total(name) and any(_is_number(row[column]) for _, row in sheet.rows):
            cure = f'If it is no flow, add ignore = ["{name}"].'
            cure = f"{suggest(headings.stem(name), ends, ' ')} {cure}".strip()
            problems.append(
                BadValue(f"The column {name!r} of {sheet.file} names no entry or exit", cure)
            )
    if not found and not problems:
        problems.append(
            BadValue(f"{sheet.file} has no flows", "Head each column with a node's id.")
        )
    if problems:
        raise BadValues(problems)
    profiles = columns.profiles(list(found.values()), Amount("flow"), None)
    for key, profile in zip(found, profiles, strict=True):
        if max(profile.values) <= 0 > min(profile.values):
            context.faults.note(
                f"The flows of {key} in {sheet.file} are negative, so this "
                f"{network.nodes[key].kind} works backwards. Withdrawals count as positive."
            )
    return dict(zip(found, profiles, strict=True))


def _is_number(cell: str) -> bool:
    return is_value(cell) and not is_timestamp(cell)


def _node(heading: str, ids: Mapping[str, str]) -> str | None:
    """The node that it names: exactly or loosely, with or without a unit."""
    heading = tidy_id(heading)
    unit = headings.unit_in(heading, "flow") or headings.unit_in(heading, "gas amount") or ""
    names = [
        heading,
        headings.stem(heading),
        re.sub(r"[\s_/,-]+$", "", heading[: -len(unit) or None]),
    ]
    spelt = [*names, *map(headings.folded, names)]
    return next((ids[name] for name in spelt if name in ids), None)
