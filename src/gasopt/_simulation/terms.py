"""Terms of the objective that users write as plain Python functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from gasopt._discretization.discretization import System
from gasopt._errors import Fault, InputError, suggest
from gasopt._network.value import Value
from gasopt._physics.view import View
from gasopt._simulation.functional import Functional, PipeTerm, Rate, Sampler


@dataclass(frozen=True)
class Term:
    """A term of the objective, integrated over hours. It needs no derivatives.

    Times are in hours, pressures in bar and flows in m³/s. Name one kind of element:

    - `nodes`: `function(t, p, q)`, with q the net injection;
    - `arcs`, other than pipes: `function(t, p_in, p_out, q)`;
    - `pipes`: `function(t, x, p, q)`, with x in km from the tail, and integrated over km too.
    """

    function: Callable[..., float]
    _: KW_ONLY
    nodes: str | Sequence[str] = ()
    arcs: str | Sequence[str] = ()
    pipes: str | Sequence[str] = ()


def functional_of_terms(system: System, terms: Iterable[Term]) -> Functional:
    rates: list[Rate] = []
    pipe_terms = []
    network = system.case.network
    others = [name for name, arc in network.arcs.items() if arc.kind != "pipe"]
    live = [node for node in network.nodes if any(node in t.junction for t in system.topologies)]
    for term in terms:
        if sum(map(bool, (term.nodes, term.arcs, term.pipes))) != 1:
            cause = "a term has to name exactly one kind of element"
            raise InputError(Fault("", "terms", cause, "Give it `nodes`, `arcs` or `pipes`."))
        # Point by point: on arrays, `max` or `np.mean` would silently mean something else.
        function = np.vectorize(term.function, otypes=[float])
        rates += [_at_node(function, node) for node in _known(term.nodes, live, "live node")]
        rates += [_at_arc(function, arc) for arc in _known(term.arcs, others, "arc outside pipes")]
        if term.pipes:
            pipes = frozenset(_known(term.pipes, system.pipes.ids, "live pipe"))
            pipe_terms.append(PipeTerm(pipes, _per_metre(function)))
    return Functional(rates, pipe_terms)


def _known(names: str | Sequence[str], known: Sequence[str], kind: str) -> Sequence[str]:
    names = [names] if isinstance(names, str) else names
    for name in set(names) - set(known):
        cure = suggest(name, known, "Use an id from the network.")
        raise InputError(Fault("", "terms", f"{name!r} is no {kind}", cure))
    return names


def _at_node(function: Callable[..., Value], node: str) -> Rate:
    def rate(view: View, at: Sampler) -> Value:
        if node not in view.topology.junction:
            return 0.0
        return function(at(None) / 3600, view.pressure(node), view.injection(node))

    return rate


def _at_arc(function: Callable[..., Value], name: str) -> Rate:
    def rate(view: View, at: Sampler) -> Value:
        arc = view.topology.case.network.arcs[name]
        ends = view.pressure(arc.tail), view.pressure(arc.head)
        return function(at(None) / 3600, *ends, view.flow(name))

    return rate


def _per_metre(function: Callable[..., Value]) -> Callable[..., Value]:
    return lambda time, x, p, q, diameter: function(time / 3600, x / 1000, p, q) / 1000
