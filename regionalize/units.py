"""Exact factors between the units that a study may use."""

from typing import Literal

AreaUnit = Literal["km2", "mi2", "ha", "acre", "m2"]
DistanceUnit = Literal["km", "mi"]

KM_PER_MILE = 1.609344
METRES_PER_FOOT = 0.3048

KM_PER: dict[DistanceUnit, float] = {"km": 1.0, "mi": KM_PER_MILE}
KM2_PER: dict[AreaUnit, float] = {
    "km2": 1.0,
    "mi2": KM_PER_MILE**2,
    "ha": 0.01,
    "acre": KM_PER_MILE**2 / 640,
    "m2": 1e-6,
}
