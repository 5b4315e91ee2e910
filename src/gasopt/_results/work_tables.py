"""The tables and figures that show a run's work: its rounds and its last grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasopt._adaptivity.loop import Round
from gasopt._discretization.grid import Grid
from gasopt._discretization.mesh import M1, M2, M3, Pipes
from gasopt._results.tables import Records, Table

_KINDS = ("model", "space", "time")


def _model_shares(grid: Grid) -> list[float]:
    """Of pipes and time."""
    spans = np.array([block.knots[-1] - block.knots[0] for block in grid.blocks])
    total = max(spans.sum() * grid.models.shape[1], 1e-300)
    return [float(spans @ (grid.models == model).sum(axis=1) / total) for model in (M1, M2, M3)]


def grid_figures(grid: Grid, pipes: Pipes) -> dict[str, object]:
    steps, dx = np.diff(grid.times), (pipes.length / grid.cells)[grid.models != M1]
    figures: dict[str, object] = {"time_order": grid.order, "steps": len(steps)}
    for name, unit, sizes in (("dt", "s", steps), ("dx", "m", dx)):
        for end in ("min", "max"):
            figures[f"{name}_{end}_{unit}"] = float(getattr(sizes, end)()) if len(sizes) else None
    figures["model_shares"] = dict(zip(("M1", "M2", "M3"), _model_shares(grid), strict=True))
    return figures


def work_tables(rounds: Sequence[Round], grid: Grid, pipes: Pipes) -> dict[str, Table]:
    count, blocks = len(pipes), grid.blocks
    by_pipe = [
        (done.number, *row)
        for done in rounds
        if done.estimate.objective
        for row in _by_pipe(done, pipes)
    ]
    spans = [
        (k, b.knots[0], b.knots[-1], len(b.times), b.longest_step) for k, b in enumerate(blocks)
    ]
    meshes = {
        "block": np.repeat(np.arange(len(blocks)), count),
        "start_s": np.repeat([block.knots[0] for block in blocks], count),
        "end_s": np.repeat([block.knots[-1] for block in blocks], count),
        "pipe": np.tile(np.array(pipes.ids, dtype=str), len(blocks)),
        "model": np.array(["", "M1", "M2", "M3"])[grid.models.ravel()],
        "cells": grid.cells.ravel(),
        "dx_m": (pipes.length / grid.cells).ravel(),
    }
    return {
        "rounds": Records.of(
            "round steps values seconds objective estimated_error signed_error model_error "
            "space_error time_error pressure_error_bar M1_share M2_share M3_share flow_error",
            map(_round_row, rounds),
        ),
        "errors_by_pipe": Records.of("round pipe model_error space_error time_error", by_pipe),
        "blocks": Records.of("block start_s end_s steps dt_max_s", spans),
        "meshes": Records(meshes),
    }


def _round_row(done: Round) -> tuple[float, ...]:
    estimate = done.estimate
    grid, objective, bound = estimate.grid, estimate.objective, estimate.pressure_bound
    errors = [np.nan] * 6
    if objective:
        parts = [objective.signed, *(getattr(objective.indicators, kind).sum() for kind in _KINDS)]
        errors = [objective.value, objective.relative, *(part / objective.scale for part in parts)]
    head = done.number, len(grid.times) - 1, done.size, done.seconds
    bar, flow = (np.nan if each is None else each for each in (bound, estimate.flow_bound))
    return *head, *errors, bar, *_model_shares(grid), flow


def _by_pipe(done: Round, pipes: Pipes) -> zip[tuple[object, ...]]:
    assert done.estimate.objective
    parts, scale = done.estimate.objective.indicators, done.estimate.objective.scale
    sums = [
        (part.sum(axis=0) / scale).tolist() for part in (parts.model, parts.space, parts.stepping)
    ]
    return zip(pipes.ids, *sums, strict=True)
