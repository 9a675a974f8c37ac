"""A model's settings, and the combinations of them that can be fitted."""

from dataclasses import dataclass
from typing import Literal, cast, get_args

from regionalize.choices import require_choices
from regionalize.errors import InputError
from regionalize.regression.local.neighbours import Influence
from regionalize.regression.regions.subregions import RegionStyle
from regionalize.regression.retransformation import CorrectionMethod
from regionalize.regression.sample import Sample
from regionalize.regression.search.selection_settings import Selection
from regionalize.regression.terms import parse_term, variables_of
from regionalize.regression.transform import LOG_BASES, Transform
from regionalize.regression.weighting import LeastSquares, Weighting, weight_terms

Method = Literal[LeastSquares, "spatial-gls", "kendall-theil", "index-flood"]

DEFAULT_INDEX = "PK50AEP"


@dataclass(frozen=True)
class ModelSpec:
    """The fields are the keys of a study file's [models.NAME]."""

    method: Method = "gls"
    terms: tuple[str, ...] = ()
    """With `select`, the terms that every subset holds."""
    weights: str | None = None
    response: Transform = "log10"
    select: Selection | None = None
    regions: RegionStyle | None = None
    min_region_gages: int | None = None
    propose_regions: int | None = None
    """The most regions to draw from the residuals, in place of the study's own."""
    influence: Influence | None = None
    zeros: Literal["tobit", "logistic"] | None = None
    censoring_threshold: float | None = None
    """Flows under this count as zero."""
    logistic_terms: tuple[str, ...] = ()
    index_statistic: str | None = None
    bias_correction: CorrectionMethod | None = None
    repair_order: bool = False

    def __post_init__(self) -> None:
        require_choices(self)
        self._require_values()
        self._require_companions()
        self._require_compatible()
        if self.select:
            self.select.require_feasible(self.terms)

    @property
    def all_terms(self) -> tuple[str, ...]:
        """Every term that the model may use, candidates included."""
        return tuple(dict.fromkeys((*self._linear_terms, *self.logistic_terms)))

    @property
    def variables(self) -> tuple[str, ...]:
        """Every attribute that a gage needs to take part."""
        return variables_of((*self.all_terms, *weight_terms(self.weights)))

    @property
    def is_least_squares(self) -> bool:
        return self.method in get_args(LeastSquares)

    @property
    def needs_regions(self) -> bool:
        """Whether the study must say which region each site is in."""
        return self.regions is not None and self.propose_regions is None

    @property
    def needs_location(self) -> bool:
        """Whether an estimate depends on where the site is."""
        by_distance = self.influence is not None and self.influence.kind != "predictor"
        return by_distance or self.method == "spatial-gls" or self.propose_regions is not None

    def weighting(self, sample: Sample) -> Weighting:
        """The model's own least squares, or the one that its search or its index is fitted by."""
        if self.is_least_squares:
            return Weighting(cast(LeastSquares, self.method), self.weights)
        if self.weights:
            return Weighting("wls", self.weights)
        generalized = sample.sampling.has_covariance and self.method != "kendall-theil"
        return Weighting("gls" if generalized else "ols")

    @property
    def _linear_terms(self) -> tuple[str, ...]:
        return (*self.terms, *(self.select.candidates if self.select else ()))

    def _require_values(self) -> None:
        for terms in (self._linear_terms, self.logistic_terms):
            steps = [parse_term(term).steps for term in terms]
            for place, term in enumerate(terms):
                if steps[place] in steps[:place]:
                    raise InputError(f"The model lists {term} twice. Keep one.")
        for term in weight_terms(self.weights):
            parse_term(term)
        for key, above in (
            ("min_region_gages", 1),
            ("propose_regions", 1),
            ("censoring_threshold", 0),
        ):
            value = getattr(self, key)
            if value is not None and not above < value < float("inf"):
                raise InputError(f"{key} is {value}. Give a number above {above}.")
        if self.method == "kendall-theil" and len(self.terms) != 1:
            raise InputError(
                f"A Kendall-Theil line takes one term, and the model has {len(self.terms)}. "
                "List one, or choose another method."
            )

    def _require_companions(self) -> None:
        """Refuse a key that would have no effect, or no meaning, without some other setting."""
        logarithm = self.response in LOG_BASES
        least_squares = 'method = "ols", "wls", "gls" or "gls-skew"'
        by_equation = self.is_least_squares or (
            self.regions == "separate" and self.method != "spatial-gls"
        )
        for key, satisfied, companion in (
            ("weights", self.method in ("wls", "index-flood"), 'method = "wls"'),
            ("select", self.method != "kendall-theil", "a method with several terms"),
            ("regions", by_equation, least_squares),
            ("min_region_gages", self.regions, "regions"),
            ("propose_regions", self.regions, 'regions, such as regions = "intercepts"'),
            ("influence", self.is_least_squares, least_squares),
            ("zeros", self.is_least_squares, least_squares),
            ("zeros", self.zeros != "tobit" or self.method == "ols", 'method = "ols" for Tobit'),
            ("censoring_threshold", self.zeros, "zeros"),
            ("logistic_terms", self.zeros == "logistic", 'zeros = "logistic"'),
            ("index_statistic", self.method == "index-flood", 'method = "index-flood"'),
            ("bias_correction", self.response != "none", "a transformed response"),
        ):
            if getattr(self, key) and not satisfied:
                raise InputError(f"{key} needs {companion}. Set that, or remove {key}.")
        if self.method == "index-flood" and not logarithm:
            raise InputError('The index-flood method works with ratios. Set response = "log10".')

    def _require_compatible(self) -> None:
        for first, second in (
            ("regions", "influence"),
            ("regions", "zeros"),
            ("influence", "zeros"),
            ("zeros", "bias_correction"),
        ):
            if getattr(self, first) and getattr(self, second):
                raise InputError(
                    f"A model cannot have both {first} and {second}. Remove one, or make it two "
                    "models."
                )
