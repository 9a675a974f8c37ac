"""The sections that say how a study's records are analysed."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from regionalize.errors import InputError
from regionalize.prediction.model import Transfer
from regionalize.regression.correlation import MIN_CONCURRENT_YEARS
from regionalize.regression.model import ModelSpec
from regionalize.regression.terms import variables_of
from regionalize.sites import AREA, AREA_MI2
from regionalize.study.settings.base import (
    File,
    IdOptions,
    Names,
    OneOrMore,
    Positive,
    Probability,
    Section,
    TableOptions,
    Where,
)
from regionalize.units import DistanceUnit


class Statistics(TableOptions, IdOptions):
    """Flood quantiles by `aep`, statistics of `daily` flows, or a table of the user's at `path`."""

    aep: Annotated[tuple[Probability, ...], OneOrMore, Field(min_length=1)] | None = None
    method: Literal["bulletin-17c", "moments", "histogram"] = "bulletin-17c"
    distribution: Literal["gamma", "normal", "lognormal", "pearson3", "mixture"] | None = None
    regional_skew: float | str | None = None
    regional_skew_mse: Positive | None = None
    weighting: Literal["inv", "hwn"] | None = None
    keep_missing_years: bool = False
    low_outliers: Literal["mgbt", "none"] | None = None

    daily: Names = ()

    path: File | None = None
    id: str | None = None
    columns: Names = ()
    years: str | None = None
    units: str | None = None
    where: Where = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(map(bool, (self.aep, self.daily, self.path))) > 1:
            raise ValueError("give only one of aep, daily and path")
        if self.distribution and self.method != "histogram":
            raise ValueError('distribution belongs with method = "histogram"')
        if self.regional_skew is not None and self.regional_skew_mse is None:
            raise ValueError("regional_skew needs regional_skew_mse, its mean square error")
        of_table = {"id", "columns", "years", "units", "where", *TableOptions.model_fields}
        if not self.path and (stray := sorted(of_table & self.model_fields_set)):
            raise ValueError(f"{stray[0]} describes a table of statistics, so it needs path")
        return self


class RegionalSkew(Section):
    """Asks for the regional skew to be estimated from the study's own gages."""

    min_years: Annotated[int, Field(ge=10)] = 30
    terms: Names = ()


class Measurements(TableOptions, IdOptions):
    path: File
    id: str | None = None
    date: str | None = None
    flow: str | None = None


class Extension(Section):
    index: dict[str, str]
    """The long-record gage that each short or partial record borrows from."""
    method: Literal["move1", "move3"] = "move3"
    min_correlation: Probability = 0.8
    base_flow: Measurements | None = None


class RecordChecks(Section):
    significance: Probability = 0.05
    double_mass: dict[str, Annotated[Names, Field(min_length=1)]] = Field(default_factory=dict)


class Screening(Section):
    rule: Literal["area-ratio", "standardized-distance", "none"] | None = None
    max_area_ratio: Annotated[float, Field(ge=1)] | None = None
    exclude: dict[str, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)
    excluded_codes: Names | None = None


class Correlation(Section):
    theta: Probability | None = None
    alpha: Annotated[float, Field(ge=0)] | None = None
    distance_unit: DistanceUnit = "mi"
    between: Literal["gages", "centroids"] = "gages"
    min_concurrent_years: Annotated[int, Field(ge=4)] = MIN_CONCURRENT_YEARS

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.theta is None) != (self.alpha is None):
            raise ValueError("give both theta and alpha, or neither")
        return self


@dataclass(frozen=True)
class ModelSettings(ModelSpec):
    statistics: tuple[str, ...] | None = None
    """Those that the model is fitted to; by default all."""
    transfer: Transfer = "regression"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.transfer == "area-ratio" and {AREA, AREA_MI2}.isdisjoint(variables_of(self.terms)):
            raise InputError(
                f'transfer = "area-ratio" takes its exponent from a term in {AREA} or {AREA_MI2}. '
                "Add one to terms, or remove transfer."
            )
