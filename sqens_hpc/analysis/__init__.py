"""From a result to thermodynamics, with errors."""

from sqens_hpc.analysis.quantum import QuantumAnalysis, QuantumPoints
from sqens_hpc.analysis.results import (
    Caloric,
    Canonical,
    Converted,
    Curve,
    DensityOfStates,
    Finding,
    Fit,
    Health,
    HeatPeak,
    Histogram,
    Legendre,
    Mechanical,
    Order,
    Points,
    Range,
    Scaling,
    Transition,
)
from sqens_hpc.analysis.run import LatticeAnalysis, analyze
from sqens_hpc.analysis.scaling import scale
from sqens_hpc.analysis.statistics.estimate import Estimate

__all__ = [
    "Caloric",
    "Canonical",
    "Converted",
    "Curve",
    "DensityOfStates",
    "Estimate",
    "Finding",
    "Fit",
    "Health",
    "HeatPeak",
    "Histogram",
    "LatticeAnalysis",
    "Legendre",
    "Mechanical",
    "Order",
    "Points",
    "QuantumAnalysis",
    "QuantumPoints",
    "Range",
    "Scaling",
    "Transition",
    "analyze",
    "scale",
]
