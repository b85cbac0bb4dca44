"""Running routes as circuits on Qiskit Aer: verification, calibration and export."""

from physics.aer.runner import SimulatedPair
from physics.aer.sampling import Sample
from physics.calibration.calibrate import Calibration, calibrate, read_calibration
from physics.calibration.findings import Finding
from physics.culprits import Culprit
from physics.devices import device_model
from physics.export import route_circuit, route_qasm
from physics.in_a_slot.verdicts import LinkCheck, RouteCheck, Verification
from physics.lab.links import LinkEstimate, measured_network
from physics.lab.measurements import estimate_link, read_measurements
from physics.losses import Losses
from physics.on_demand.sampling import EventSample
from physics.on_demand.verdicts import ScheduledRouteCheck, ScheduleVerification
from physics.request_checks import RequestCheck
from physics.simulate import simulate_pumping, simulate_round, simulate_route
from physics.verification import verify
from router.version import __version__ as __version__

__all__ = [
    "Calibration",
    "Culprit",
    "EventSample",
    "Finding",
    "LinkCheck",
    "LinkEstimate",
    "Losses",
    "RequestCheck",
    "RouteCheck",
    "Sample",
    "ScheduleVerification",
    "ScheduledRouteCheck",
    "SimulatedPair",
    "Verification",
    "calibrate",
    "device_model",
    "estimate_link",
    "measured_network",
    "read_calibration",
    "read_measurements",
    "route_circuit",
    "route_qasm",
    "simulate_pumping",
    "simulate_round",
    "simulate_route",
    "verify",
]
