"""What a solver for smooth, continuous models cannot take is refused by name, never left out."""

from __future__ import annotations

from collections.abc import Iterable

from pyomo.core import Block, Constraint, Objective, Piecewise, Suffix, Var
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.var import VarData

from gasopt._errors import Fault, InputError

SMOOTH_CURE = "Write it with continuous variables and smooth functions."
_CURES = {
    "Complementarity": 'Transform it, as with TransformationFactory("mpec.simple_nonlinear").',
    "DerivativeVar": 'Discretise it first, as with TransformationFactory("dae.finite_difference").',
    "Arc": 'Expand it first, with TransformationFactory("network.expand_arcs").',
}


def refusal(cause: str, cure: str) -> InputError:
    """The error for a model that the solver cannot take."""
    return InputError(Fault("", "the Pyomo model", cause, cure))


def check_components(model: Block) -> None:
    """Refuse each active component that states something other than a constraint or objective."""
    components = model.component_objects(active=True)
    # A disjunction is named rather than the disjuncts that it is made of.
    for component in sorted(components, key=lambda each: each.ctype.__name__ == "Disjunct"):
        kind = component.ctype.__name__
        if kind == "DerivativeVar" or (
            isinstance(component, ActiveComponent)
            and component.ctype not in (Block, Constraint, Objective, Suffix)
            and any(each.active for each in component.values())
        ):
            raise _cannot_take(component, f"a {kind}", _CURES.get(kind, SMOOTH_CURE))


def check_continuous(variables: Iterable[VarData]) -> None:
    """Refuse a discrete variable that is not fixed."""
    for variable in {id(v._domain): v for v in variables if not v._fixed}.values():
        if not variable.is_continuous():
            raise _cannot_take(variable, "discrete", "Fix or relax it.")


def check_model(model: Block) -> None:
    """Both checks, for a solver that gets the model without the bridge."""
    check_components(model)
    check_continuous(model.component_data_objects(Var, active=True))


def _cannot_take(component: ActiveComponent | VarData, what: str, cure: str) -> InputError:
    if isinstance(owner := component.parent_block().parent_component(), Piecewise):
        component, what, cure = owner, "a Piecewise with discrete choices", SMOOTH_CURE
    return refusal(f"{component.name} is {what}, which a continuous solver cannot take", cure)
