"""Synthetic ECG and simulated devices. Private."""

from simulators.ecg import Simulation, simulate
from simulators.scenarios import SCENARIOS
from simulators.source import open_source

__all__ = ["SCENARIOS", "Simulation", "open_source", "simulate"]
