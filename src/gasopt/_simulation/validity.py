"""Notes on a run whose flows leave the range in which its laws hold."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from gasopt._errors import listing
from gasopt._network.network import Resistor
from gasopt._network.scale import flow_through, scale_of
from gasopt._physics import laws
from gasopt._physics.view import View
from gasopt._simulation import tuning
from gasopt._simulation.trajectory import Trajectory


def validity_notes(run: Trajectory) -> list[str]:
    return [note for note in (_friction_note(run), _fixed_loss_note(run)) if note]


def _friction_note(run: Trajectory) -> str:
    """Nikuradse's law is that of fully rough flow, and a constant factor is not laminar."""
    case, pipes = run.discretization.case, run.discretization.system.pipes
    gas, scale = case.gas, scale_of(case)
    if gas.friction in ("swamee-jain", "colebrook", "nikuradse-laminar") or not len(pipes):
        return ""
    pressure, flow = (ends.mean(axis=1) for ends in run.pipe_ends)
    peak = np.abs(flow).argmax(axis=0), np.arange(len(pipes))
    pressure, flow = pressure[peak], np.abs(flow[peak])
    used, true = (
        pipes.length * laws.friction_gradient(each, pressure, flow, pipes.diameter, pipes.roughness)
        for each in (run.discretization.layouts[0].gas, replace(gas, friction="colebrook"))
    )
    reynolds = laws.mass_flux(gas, flow, pipes.diameter) * pipes.diameter / gas.viscosity
    laminar = reynolds < tuning.LAMINAR_REYNOLDS
    applies = laminar | (gas.friction == "nikuradse")
    noticed = tuning.NOTICED_PRESSURE * np.array([scale.share(pipe) for pipe in pipes.ids])
    noticed *= np.where(laminar, 1.0, tuning.TURBULENT_ALLOWANCE)
    missed = np.where(applies & (true > tuning.FRICTION_MISFIT * used), (true - used) / noticed, 0)
    if missed.sum() <= 1:  # the drops of pipes in series add up
        return ""
    worst = int(missed.argmax())
    regime = "laminar" if laminar[worst] else "not fully rough"
    return (
        f"The friction law does not hold in {pipes.ids[worst]}, where the flow is {regime} at a "
        f"Reynolds number of {reynolds[worst]:.0f}: the pressure drop is {true[worst]:.3g} bar, "
        f'not {used[worst]:.3g}. Set friction = "colebrook" under [gas].'
    )


def _fixed_loss_note(run: Trajectory) -> str:
    """A fixed loss is rounded near zero flow, so an arc that stays there loses too little."""
    case, weak = run.discretization.case, []
    for arc in case.network.arcs.values():
        if isinstance(arc, Resistor) and arc.loss.fixed:
            flow = np.abs(run.series(partial(View.flow, arc=arc.id))).max()
            rounded = flow / laws.flow_rounding(flow_through(case, arc.id))
            missed = arc.loss.fixed * (1 - rounded / np.hypot(rounded, 1))
            if rounded > 1e-3 and missed > tuning.NOTICED_PRESSURE * scale_of(case).share(arc.id):
                weak.append(arc.id)
    return f"Next to no gas passes {listing(weak)}, so its fixed loss acts only in part." * bool(
        weak
    )
