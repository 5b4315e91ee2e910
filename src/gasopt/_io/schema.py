"""Every key of a case file, with its form, default and meaning. The reference is made from it."""

from typing import Annotated, Any

from pydantic import Field

from gasopt._io import value_types as forms
from gasopt._io.ranges import FRACTION, NOT_NEGATIVE, POSITIVE, Range
from gasopt._io.tables import Table
from gasopt._io.value_types import Amount, Count, Flag, Nested, Text, Varying, Word
from gasopt._network.case import OptimizeSpec
from gasopt._network.gas import Gas
from gasopt._network.profile import Profile

FORMAT = 1


def key(description: str, default: Any = None) -> Any:
    return Field(default, description=description)


File = Annotated[Any, Nested("path")]
Subtable = Annotated[Any, Nested("table")]
Name = Annotated[str | None, Text()]
Duration = Annotated[float | None, Amount("time", POSITIVE)]
Temperature = Annotated[float | None, Amount("temperature", POSITIVE)]
Pressure = Annotated[float | None, Amount("pressure", POSITIVE)]
Head = Annotated[float | None, Amount("head", NOT_NEGATIVE)]
Weight = Annotated[float, Amount(None, NOT_NEGATIVE)]
Pressures = Annotated[Profile | None, Varying("pressure", POSITIVE)]
LowestPressures = Annotated[Profile | None, Varying("pressure", NOT_NEGATIVE)]
Differences = Annotated[Profile | None, Varying("pressure difference", NOT_NEGATIVE)]
Flows = Annotated[Profile | None, Varying("flow")]
FlowBound = Annotated[Profile | str | None, Word("nomination", otherwise=Varying("flow"))]


class CaseTable(Table):
    """The keys above the first table."""

    format: Annotated[int, Count(1, FORMAT)] = key("The version of this file format.", FORMAT)
    name: Name = key("The name in results. Default: that of the file.")
    network: File = key("The GasLib `.net` file. Required.")
    compressors: File = key("The GasLib `.cs` file, for the stations' fields and efficiencies.")
    decisions: File = key("The GasLib `.cdf` file, with the switchings that are allowed.")
    horizon: Duration = key("The length of the run. Only `steady` does without it.")
    ambient_temperature: Temperature = key(
        "The air temperature, which limits gas turbines. Default: the nomination's, else 15 °C."
    )
    gas: Subtable = key("The gas and its laws.")
    nomination: Subtable = key("Flows and pressure bounds from `.scn` files.")
    nodes: Subtable = key("Conditions and bounds, by node id.")
    arcs: Subtable = key("States, set points and limits, by arc id.")
    objective: Subtable = key("What `simulate` reports and `optimize` minimises.")
    optimize: Subtable = key("Controls, and what counts as reached.")


class GasTable(Table):
    """One gas fills the network. Its data default to those of the entries, averaged by their
    inflow in `nomination.start`, or equally without a nomination. If no entry has gas data, a
    typical natural gas is assumed, and noted.
    """

    temperature: Temperature = key("The temperature, everywhere and at all times.")
    norm_density: Annotated[float | None, Amount("density", POSITIVE)] = key(
        "The density at 0 °C and 1.01325 bar. Mass flow is this times the standard volume flow."
    )
    molar_mass: Annotated[float | None, Amount("molar mass", POSITIVE)] = key("The molar mass.")
    critical_pressure: Pressure = key("The pseudocritical pressure.")
    critical_temperature: Temperature = key("The pseudocritical temperature.")
    calorific_value: Annotated[float | None, Amount("calorific value", POSITIVE)] = key(
        "Energy in a standard cubic metre. It converts every flow that is given as energy."
    )
    viscosity: Annotated[float, Amount("viscosity", POSITIVE)] = key(
        "The dynamic viscosity, for the Reynolds number.", Gas.viscosity
    )
    kappa: Annotated[float, Amount(None, Range("above 1", 1.0, strict=True))] = key(
        "The isentropic exponent.", Gas.kappa
    )
    z: Annotated[str | float, Word("papay", "aga", otherwise=Amount(None, POSITIVE))] = key(
        "The compressibility factor. A constant may exceed 1, as for hydrogen.", Gas.z
    )
    friction: Annotated[
        str | float,
        Word("nikuradse", "swamee-jain", "colebrook", otherwise=Amount(None, POSITIVE)),
    ] = key("The friction law, or one Darcy friction factor for all pipes.", Gas.friction)


class NominationTable(Table):
    """Flows of all entries and exits, moving from state A to state B. `[nodes]` overrides them.
    Where a file gives a range of flows, the flow is its middle and its ends are bounds.
    """

    start: File = key("The `.scn` file of state A. Required.")
    target: File = key("The `.scn` file of state B. Without it, A holds throughout.")
    ramp: Annotated[tuple[float, float] | None, forms.Interval()] = key(
        "When the linear change from A to B begins and ends. "
        "Default: from a twelfth to a quarter of the horizon."
    )


class NodeTable(Table):
    """A node takes one of `pressure`, `injection` and `withdrawal`. With none, its flow is the
    nominated one, or else zero. Bounds hold together with those of the network and nomination.
    """

    pressure: Pressures = key("The pressure. The node then supplies or takes what is needed.")
    injection: Flows = key("The flow into the network.")
    withdrawal: Flows = key("The flow out of the network.")
    initial_pressure: Pressure = key("The pressure in state A, at a node that follows its flow.")
    pressure_min: LowestPressures = key("The lowest pressure allowed.")
    pressure_max: Pressures = key("The highest pressure allowed.")
    injection_min: FlowBound = key("The least inflow.")
    injection_max: FlowBound = key("The greatest inflow.")
    withdrawal_min: FlowBound = key("The least outflow.")
    withdrawal_max: FlowBound = key("The greatest outflow.")
    nominated_injection: Flows = key("The nominated inflow of a node with `pressure`.")
    nominated_withdrawal: Flows = key("The nominated outflow of a node with `pressure`.")
    nominated_pressure_min: LowestPressures = key("Replaces the nomination's lower bound.")
    nominated_pressure_max: Pressures = key("Replaces the nomination's upper bound.")


class ArcTable(Table):
    """For valves, control valves and compressor stations. The last two take one set point. In an
    optimisation it gives state A and the first guess. A control valve without one follows the
    `pressureSet` of the nomination or the network, if there is one.
    """

    state: Annotated[Any, forms.States()] = key(
        "Valves are open or closed. The others are active, in bypass (or open), or closed. "
        "In a list, each state holds from its time on."
    )
    head: Annotated[Profile | None, Varying("head", NOT_NEGATIVE)] = key(
        "Set point of a station: the adiabatic head."
    )
    ratio: Annotated[Profile | None, Varying(None, Range("1 or more", 1.0))] = key(
        "Set point of a station: outlet over inlet pressure."
    )
    pressure_increase: Differences = key("Set point of a station: outlet less inlet pressure.")
    pressure_drop: Differences = key("Set point of a control valve: inlet less outlet pressure.")
    outlet_pressure: Pressures = key("Set point of either: the pressure at its outlet node.")
    flow: Annotated[Profile | None, Varying("flow", NOT_NEGATIVE)] = key(
        "Set point of either: the flow through it."
    )
    share: Annotated[Profile | None, Varying(None, POSITIVE)] = key(
        "Its weight in the flow of parallel arcs that obey one pressure condition."
    )
    field: Annotated[Any, forms.FieldRows()] = key(
        "A station's operating field: rows of head, least Q and greatest Q, by increasing head. "
        "Q is the volume flow at inlet conditions."
    )
    efficiency: Annotated[float | None, Amount(None, FRACTION)] = key(
        "A station's adiabatic efficiency. Default: from the `.cs` file, else 0.8."
    )
    head_min: Head = key("The least head of an active station.")
    head_max: Head = key("The greatest head of an active station.")
    flow_min: Flows = key("The least flow.")
    flow_max: Flows = key("The greatest flow.")


class ObjectiveTable(Table):
    """A sum of integrals over time, in hours."""

    power: Annotated[Profile | None, Varying()] = key(
        "The weight of compressor power in MW. Over time it is a price for each MWh."
    )
    linepack: Annotated[float, Amount()] = key(
        "The weight of the gas in the pipes, in million standard m³.", 0.0
    )
    pressure: Subtable = key("Pressures to track, by node id.")
    flow: Subtable = key("Flows to track, by node id.")


class PressureTrackingTable(Table):
    """Adds weight × (pressure − target)², in bar²."""

    target: Pressures = key("The pressure to follow. Required.")
    weight: Weight = key("The weight of the term.", 1.0)


class FlowTrackingTable(Table):
    """Adds weight × (flow − target)², in (m³/s)²."""

    target: Flows = key(
        "The withdrawal to follow at an exit, or the injection elsewhere. "
        "Default: the node's own flow."
    )
    weight: Weight = key("The weight of the term.", 1.0)


class OptimizeTable(Table):
    """What `optimize` may move, and how closely its answer has to keep the bounds."""

    control_step: Duration = key(
        "The time between the points of the piecewise-linear controls.", OptimizeSpec.control_step
    )
    controls: Annotated[tuple[str, ...] | None, forms.Ids()] = key(
        "The stations and control valves to move and, with tracked flows, nodes. "
        "Default: every active station and control valve."
    )
    flows: Annotated[str, Word("fixed", "tracked")] = key(
        "Whether flows are delivered exactly, or are controls that track their nomination.",
        OptimizeSpec.flows,
    )
    flow_weight: Annotated[float, Amount(None, POSITIVE)] = key(
        "The weight of each tracked flow's squared deviation.", OptimizeSpec.flow_weight
    )
    network_bounds: Annotated[bool, Flag()] = key(
        "Whether the bounds of the `.net` and `.scn` files hold too.", OptimizeSpec.network_bounds
    )
    pressure_slack: Annotated[float, Amount("pressure difference", NOT_NEGATIVE)] = key(
        "How far the verifying run may pass a pressure bound.", OptimizeSpec.pressure_slack
    )
    flow_slack: Annotated[float, Amount(None, Range("from 0 to 1", 0.0, 1.0))] = key(
        "The share by which it may pass a flow bound or a field, or miss a flow of state B.",
        OptimizeSpec.flow_slack,
    )
    flow_floor: Annotated[float, Amount("flow", NOT_NEGATIVE)] = key(
        "The least slack of any flow, for tiny exits.", OptimizeSpec.flow_floor
    )
    settle_time: Annotated[float, Amount("time", NOT_NEGATIVE)] = key(
        "The last part of the horizon, which has to be stationary.", OptimizeSpec.settle_time
    )
    settle_pressure: Annotated[float, Amount("pressure difference", POSITIVE)] = key(
        "How far a pressure may drift in that time.", OptimizeSpec.settle_pressure
    )
    window: Duration = key("Split the horizon into windows of this length. Default: one window.")
    field_breakpoints: Annotated[int, Count(2, 1000)] = key(
        "The number of heads at which a field from a `.cs` file has a corner.",
        OptimizeSpec.field_breakpoints,
    )


class ColumnTable(Table):
    """A quantity over time from a CSV file."""

    csv: File = key("The file. Required.")
    column: Name = key("The column's name. Required if there are several besides the time.")
    unit: Name = key("The unit of its values. Required unless the file gives it.")
    time_column: Name = key("The column with the times. Default: found by name, else the first.")
    time_unit: Name = key("The unit of the times. Required unless the file gives it, or dates.")
    start: Annotated[Any, Nested("date and time")] = key(
        "The moment that is time 0, in a file with dates or clock times. Default: its first row."
    )
    decimal: Annotated[str | None, Word(".", ",")] = key(
        "The decimal mark, for a file that leaves it open, as with 1.234."
    )
    day_first: Annotated[bool | None, Flag()] = key(
        "Whether 01/02/2024 is in February, for a file that leaves it open."
    )
