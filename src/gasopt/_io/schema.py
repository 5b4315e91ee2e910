"""Every key of a case file, with its type, default and meaning. The reference is made from it."""

from gasopt._io.attachments import Decisions, Machines
from gasopt._io.profiles import Configurations, States, Varying
from gasopt._io.ranges import ABOVE_ONE, FRACTION, NOT_NEGATIVE, POSITIVE, Range
from gasopt._io.tables import Key, Table
from gasopt._io.value_types import (
    Amount,
    Count,
    DateTime,
    FieldRows,
    Flag,
    Ids,
    Interval,
    Nested,
    Text,
    Word,
    WordOr,
    Zone,
)
from gasopt._network.case import ArcSpec, Case, OptimizeSpec
from gasopt._network.gas import Gas
from gasopt._network.network import Network
from gasopt._network.nomination import Nomination

FORMAT = 1

_TABLE = Nested("table", object)
_NOMINATION = Nested("path", Nomination)
_DURATION = Amount("time", POSITIVE)
_TEMPERATURE = Amount("temperature", POSITIVE)
_PRESSURE = Amount("pressure", POSITIVE)
_HEAD = Amount("head", NOT_NEGATIVE)
_WEIGHT = Amount(None, NOT_NEGATIVE)
_PRESSURES = Varying("pressure", POSITIVE)
# A pressure bound in steps holds for all of each step. A flow bound leaves room for the change.
_LOWEST_PRESSURES = Varying("pressure", NOT_NEGATIVE, at_edge=max)
_HIGHEST_PRESSURES = Varying("pressure", POSITIVE, at_edge=min)
_LEAST_FLOWS = Varying("flow", at_edge=min)
_GREATEST_FLOWS = Varying("flow", at_edge=max)
_DIFFERENCES = Varying("pressure difference", NOT_NEGATIVE)
_FLOWS = Varying("flow")
_LEAST_OR_NOMINATED = WordOr(["nomination"], _LEAST_FLOWS)
_GREATEST_OR_NOMINATED = WordOr(["nomination"], _GREATEST_FLOWS)


class CaseTable(Table):
    """The keys above the first table."""

    format = Key(Count(1, FORMAT), "The version of this file format.", FORMAT)
    name = Key(Text(), "The name in results. Default: that of the file.")
    network = Key(Nested("path", Network), "The GasLib `.net` file. Required.")
    compressors = Key(
        Nested("path", Machines),
        "The GasLib `.cs` file, for the stations' fields and efficiencies.",
    )
    decisions = Key(
        Nested("path", Decisions), "The GasLib `.cdf` file, with the switchings that are allowed."
    )
    horizon = Key(_DURATION, "The length of the run. Only `steady` does without it.")
    start_time = Key(
        DateTime(),
        "When time 0 is, for [clock times](#clock-times). Default: the first row of dated tables.",
    )
    time_zone = Key(
        Zone(), 'The zone of all clock times, such as `"Europe/Berlin"`, `"CET"` or `"UTC+1"`.'
    )
    step_time = Key(
        Amount("time", Range("1 s or more", 1.0)),
        "How long a change between two [steps](#steps) takes.",
        Case.step_time,
    )
    ambient_temperature = Key(
        _TEMPERATURE,
        "The air temperature, which limits gas turbines. Default: the nomination's, else 15 °C.",
    )
    air_pressure = Key(
        Amount("pressure", Range("from 0.3 to 1.2 bar", 0.3, 1.2)),
        "The air pressure at height 0. With it, the case's gauge pressures count from the air at "
        "each node's height. Default: from 1.01325 bar everywhere.",
    )
    gas = Key(_TABLE, "The gas and its laws.")
    nomination = Key(_TABLE, "Flows and pressure bounds from `.scn` files.")
    flows = Key(_TABLE, "The flows of many nodes, from one wide table.")
    nodes = Key(_TABLE, "Conditions and bounds, by node id.")
    arcs = Key(_TABLE, "States, set points and limits, by arc id.")
    objective = Key(_TABLE, "What `simulate` reports and `optimize` minimises.")
    optimize = Key(_TABLE, "Controls, and what counts as reached.")


class GasTable(Table):
    """One gas fills the network. Its data default to those of the entries, averaged by their
    inflow in `nomination.start`, or equally without a nomination. If no entry has gas data, a
    typical natural gas is assumed, and noted.
    """

    temperature = Key(_TEMPERATURE, "The temperature, everywhere and at all times.")
    norm_density = Key(
        Amount("density", POSITIVE),
        "The density at 0 °C and 1.01325 bar. Mass flow is this times the standard volume flow.",
    )
    molar_mass = Key(Amount("molar mass", POSITIVE), "The molar mass.")
    critical_pressure = Key(_PRESSURE, "The pseudocritical pressure.")
    critical_temperature = Key(_TEMPERATURE, "The pseudocritical temperature.")
    calorific_value = Key(
        Amount("calorific value", POSITIVE),
        "Energy in a standard cubic metre. It converts flows that are given as energy.",
    )
    viscosity = Key(
        Amount("viscosity", POSITIVE),
        "The dynamic viscosity, for the Reynolds number.",
        Gas.viscosity,
    )
    kappa = Key(Amount(None, ABOVE_ONE), "The isentropic exponent.", Gas.kappa)
    z = Key(
        WordOr(["papay", "aga", "virial"], Amount(None, POSITIVE)),
        "The compressibility factor. `virial` also holds for hydrogen and its blends.",
        Gas.z,
    )
    friction = Key(
        WordOr(
            ["nikuradse", "nikuradse-laminar", "swamee-jain", "colebrook"], Amount(None, POSITIVE)
        ),
        "The [friction law](method.md#gas-and-pipes), or one Darcy friction factor for all pipes.",
        Gas.friction,
    )


class NominationTable(Table):
    """Flows of all entries and exits, moving from state A to state B. `[nodes]` overrides them.
    Where a file gives a range of flows, the flow is its middle and its ends are bounds.
    `steady` frees it in that range before it says "not reached".
    """

    start = Key(_NOMINATION, "The `.scn` file of state A. Required.")
    target = Key(_NOMINATION, "The `.scn` file of state B. Without it, A holds throughout.")
    target_scale = Key(
        Amount(None, POSITIVE), "State B has the flows of `target`, or else of `start`, times this."
    )
    ramp = Key(
        Interval(),
        "When the linear change from A to B begins and ends. "
        "Default: from a twelfth to a quarter of the horizon.",
    )


class NodeTable(Table):
    """A node takes one of `pressure`, `injection` and `withdrawal`. With none, its flow is the
    nominated one, or else zero. Bounds hold together with those of the network and nomination.
    """

    pressure = Key(_PRESSURES, "The pressure. The node then supplies or takes what is needed.")
    injection = Key(_FLOWS, "The flow into the network.")
    withdrawal = Key(_FLOWS, "The flow out of the network.")
    initial_pressure = Key(_PRESSURE, "The pressure in state A, at a node that follows its flow.")
    pressure_min = Key(_LOWEST_PRESSURES, "The lowest pressure allowed.")
    pressure_max = Key(_HIGHEST_PRESSURES, "The highest pressure allowed.")
    injection_min = Key(_LEAST_OR_NOMINATED, "The least inflow.")
    injection_max = Key(_GREATEST_OR_NOMINATED, "The greatest inflow.")
    withdrawal_min = Key(_LEAST_OR_NOMINATED, "The least outflow.")
    withdrawal_max = Key(_GREATEST_OR_NOMINATED, "The greatest outflow.")
    nominated_injection = Key(_FLOWS, "The nominated inflow of a node with `pressure`.")
    nominated_withdrawal = Key(_FLOWS, "The nominated outflow of a node with `pressure`.")
    nominated_pressure_min = Key(_LOWEST_PRESSURES, "Replaces the nomination's lower bound.")
    nominated_pressure_max = Key(_HIGHEST_PRESSURES, "Replaces the nomination's upper bound.")


class ArcTable(Table):
    """For valves, control valves and compressor stations. The last two take one set point. In an
    optimisation it gives state A and the first guess. A control valve without one follows the
    `pressureSet` of the nomination or the network while it is active.
    """

    state = Key(
        States(),
        "Valves are open or closed. The others are active, in bypass (or open), or closed. "
        "In a list, each state holds from its time on.",
    )
    head = Key(Varying("head", NOT_NEGATIVE), "Set point of a station: the adiabatic head.")
    ratio = Key(
        Varying(None, Range("1 or more", 1.0)),
        "Set point of a station: outlet over inlet pressure.",
    )
    pressure_increase = Key(_DIFFERENCES, "Set point of a station: outlet less inlet pressure.")
    pressure_drop = Key(_DIFFERENCES, "Set point of a control valve: inlet less outlet pressure.")
    outlet_pressure = Key(_PRESSURES, "Set point of either: the pressure at its outlet node.")
    flow = Key(Varying("flow", NOT_NEGATIVE), "Set point of either: the flow through it.")
    share = Key(
        Varying(None, POSITIVE),
        "Its weight in the flow of parallel arcs that obey one pressure condition.",
    )
    field = Key(
        FieldRows(),
        "A station's operating field: rows of head, least Q and greatest Q, by increasing head. "
        "Q is the volume flow at inlet conditions.",
    )
    configuration = Key(
        Configurations(),
        "The configuration of the `.cs` file in which a station runs. In a list, each holds from "
        "its time on, and a change counts as a start. Default: `optimize` and `steady` choose.",
    )
    efficiency = Key(
        Amount(None, FRACTION),
        "A station's adiabatic efficiency. Default: from the `.cs` file, else 0.8.",
    )
    drive_efficiency = Key(
        Amount(None, FRACTION),
        "A station's shaft power over its fuel, for `[objective] fuel` and drawn fuel. "
        "Default: from the `.cs` file, else 0.35, or 0.95 if `electric`.",
    )
    electric = Key(
        Flag(),
        "Makes a station's drives electric, whatever the `.cs` file says, so that it draws no gas.",
        ArcSpec.electric,
    )
    head_min = Key(_HEAD, "The least head of an active station.")
    head_max = Key(_HEAD, "The greatest head of an active station.")
    ramp_time = Key(
        Amount("time", NOT_NEGATIVE),
        "How long a station takes to build its head after a start from bypass, and to lose it "
        "before a stop into bypass. Meanwhile its field and `head_min` are waived.",
        ArcSpec.ramp_time,
    )
    start_cost = Key(
        Amount(None, NOT_NEGATIVE),
        "What each start adds to the objective. A regulator starts when it becomes active, and a "
        "valve when it opens.",
        ArcSpec.start_cost,
    )
    min_up = Key(
        Amount("time", NOT_NEGATIVE),
        "The least time from a start to the next stop.",
        ArcSpec.min_up,
    )
    min_down = Key(
        Amount("time", NOT_NEGATIVE),
        "The least time from a stop to the next start.",
        ArcSpec.min_down,
    )
    recycle = Key(
        Flag(),
        "Whether a station sends gas round to keep its machines above their least flow, and pays "
        "for that in power.",
        ArcSpec.recycle,
    )
    flow_min = Key(_LEAST_FLOWS, "The least flow.")
    flow_max = Key(_GREATEST_FLOWS, "The greatest flow.")


class ObjectiveTable(Table):
    """A sum of integrals over time, in hours."""

    power = Key(
        Varying(), "The weight of compressor power in MW. Over time it is a price for each MWh."
    )
    fuel = Key(Varying(), "The same for the fuel in MW: what the stations' drives take in.")
    linepack = Key(Amount(), "The weight of the gas in the pipes, in million standard m³.", 0.0)
    pressure = Key(_TABLE, "Pressures to track, by node id.")
    flow = Key(_TABLE, "Flows to track, by node id.")


class PressureTrackingTable(Table):
    """Adds weight × (pressure − target)², in bar²."""

    target = Key(_PRESSURES, "The pressure to follow. Required.")
    weight = Key(_WEIGHT, "The weight of the term.", 1.0)


class FlowTrackingTable(Table):
    """Adds weight × (flow − target)², in (m³/s)²."""

    target = Key(
        _FLOWS,
        "The withdrawal to follow at an exit, or the injection elsewhere. "
        "Default: the node's own flow.",
    )
    weight = Key(_WEIGHT, "The weight of the term.", 1.0)


class OptimizeTable(Table):
    """What `optimize` may move, and how closely its answer has to keep the bounds."""

    control_step = Key(
        _DURATION,
        "The time between the points of the piecewise-linear controls.",
        OptimizeSpec.control_step,
    )
    controls = Key(
        Ids(),
        "The stations and control valves to move and, with tracked flows, nodes. "
        "Default: every active station and control valve. One whose set point the case leaves "
        "open always moves.",
    )
    flows = Key(
        Word("fixed", "tracked"),
        "Whether flows are delivered exactly, or are controls that track their nomination.",
        OptimizeSpec.flows,
    )
    flow_weight = Key(
        Amount(None, POSITIVE),
        "The weight of each tracked flow's squared deviation.",
        OptimizeSpec.flow_weight,
    )
    network_bounds = Key(
        Flag(),
        "Whether the bounds of the `.net` and `.scn` files hold too.",
        OptimizeSpec.network_bounds,
    )
    pressure_slack = Key(
        Amount("pressure difference", NOT_NEGATIVE),
        "How far the verifying run may pass a pressure bound. Below 10 barg the default shrinks "
        "with the pressure.",
        OptimizeSpec.pressure_slack,
    )
    flow_slack = Key(
        Amount(None, Range("from 0 to 1", 0.0, 1.0)),
        "The share by which it may pass a flow bound or a field, or miss a flow of state B.",
        OptimizeSpec.flow_slack,
    )
    flow_floor = Key(
        Amount("flow", NOT_NEGATIVE),
        "The least slack of any flow, for tiny exits. In small networks the default shrinks too.",
        OptimizeSpec.flow_floor,
    )
    end = Key(
        Word("stationary", "periodic", "linepack"),
        "How the run has to [end](planning.md): at rest in state B, in its first state, or with "
        "its first linepack. A periodic case is simulated from its periodic state.",
        OptimizeSpec.end,
    )
    settle_time = Key(
        Amount("time", NOT_NEGATIVE),
        "The last part of the horizon, which has to be stationary.",
        OptimizeSpec.settle_time,
    )
    settle_pressure = Key(
        Amount("pressure difference", POSITIVE),
        "How far a pressure may drift in that time. The default shrinks like `pressure_slack`.",
        OptimizeSpec.settle_pressure,
    )
    fuel = Key(
        Word("reported", "drawn"),
        "Whether the stations' fuel gas is drawn from the network. It holds for every command.",
        OptimizeSpec.fuel,
    )
    switching = Key(
        Word("auto", "once", "over time"),
        "How the states that the case leaves open are chosen: for the whole run, for each control "
        "interval, or (`auto`) for each interval only if no one setting reaches the nomination.",
        OptimizeSpec.switching,
    )
    window = Key(_DURATION, "Split the horizon into windows of this length. Default: one window.")
    machines = Key(
        Word("real", "field"),
        "Whether real configurations of the `.cs` file have to run every operating point, or the "
        "semiconvex field round them is enough.",
        OptimizeSpec.machines,
    )
    field_breakpoints = Key(
        Count(2, 1000),
        "The number of heads at which a field from a `.cs` file has a corner.",
        OptimizeSpec.field_breakpoints,
    )
