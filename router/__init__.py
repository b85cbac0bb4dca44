"""Fidelity-guaranteed entanglement routing, in plain Python on networkx."""

from router.algorithms.prepared import PreparedNetwork, prepare
from router.auditing import audit
from router.errors import (
    AuditError,
    BellrouteError,
    BellrouteWarning,
    FileError,
    LimitError,
    ModelError,
    NetworkError,
    OptionError,
    PlanError,
    RequestError,
    UnknownNodeError,
)
from router.formats.networks import read_network, write_network
from router.formats.plans import plan_from_dict, read_plan, write_plan
from router.formats.request_table import read_demands, read_requests
from router.formats.schedules import read_schedule, schedule_from_dict, write_schedule
from router.hardware.loading import load_model, write_model
from router.hardware.models import MODELS, Model
from router.hardware.nodes import NodeHardware
from router.on_demand.forecasting import forecast
from router.on_demand.forecasts import Forecast, PartForecast, StageForecast
from router.on_demand.pipelines.stages import Pipeline, Stage
from router.on_demand.programs.documents import node_programs
from router.on_demand.schedules import (
    Demand,
    Schedule,
    ScheduleBottleneck,
    ScheduledDemand,
    ScheduledRoute,
)
from router.on_demand.timetables import Phase
from router.on_demand.trees import TimedTree
from router.operations.counts import Counts, delivered
from router.operations.purification import (
    CRITICAL_FIDELITY,
    CostRow,
    cost_table,
    pump,
    purified_fidelity,
    route_fidelity,
    success_probability,
)
from router.operations.trees import Leaf, Purify, Swap, Tree
from router.operations.yields import Part
from router.plans.plan import Allocation, Bottleneck, Plan
from router.plans.request import ALL_PAIRS, Request
from router.plans.route import Link, Route
from router.routing import ALGORITHMS, route
from router.scheduling import as_schedule, schedule
from router.topology.fibres import Fibre
from router.topology.hardware import network_model
from router.topology.link_values import fill_links, link_length
from router.topology.nodes import find_node
from router.topology.repeaterless import RepeaterlessBound, repeaterless_bound
from router.topology.single_photons import single_click
from router.version import __version__ as __version__

__all__ = [
    "ALGORITHMS",
    "ALL_PAIRS",
    "CRITICAL_FIDELITY",
    "MODELS",
    "Allocation",
    "AuditError",
    "BellrouteError",
    "BellrouteWarning",
    "Bottleneck",
    "CostRow",
    "Counts",
    "Demand",
    "Fibre",
    "FileError",
    "Forecast",
    "Leaf",
    "LimitError",
    "Link",
    "Model",
    "ModelError",
    "NetworkError",
    "NodeHardware",
    "OptionError",
    "Part",
    "PartForecast",
    "Phase",
    "Pipeline",
    "Plan",
    "PlanError",
    "PreparedNetwork",
    "Purify",
    "RepeaterlessBound",
    "Request",
    "RequestError",
    "Route",
    "Schedule",
    "ScheduleBottleneck",
    "ScheduledDemand",
    "ScheduledRoute",
    "Stage",
    "StageForecast",
    "Swap",
    "TimedTree",
    "Tree",
    "UnknownNodeError",
    "as_schedule",
    "audit",
    "cost_table",
    "delivered",
    "fill_links",
    "find_node",
    "forecast",
    "link_length",
    "load_model",
    "network_model",
    "node_programs",
    "plan_from_dict",
    "prepare",
    "pump",
    "purified_fidelity",
    "read_demands",
    "read_network",
    "read_plan",
    "read_requests",
    "read_schedule",
    "repeaterless_bound",
    "route",
    "route_fidelity",
    "schedule",
    "schedule_from_dict",
    "single_click",
    "success_probability",
    "write_model",
    "write_network",
    "write_plan",
    "write_schedule",
]
