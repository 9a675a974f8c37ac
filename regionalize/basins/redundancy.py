"""Which gages of nested pairs repeat another's information, and so leave the study."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regionalize.choices import require_choice
from regionalize.errors import InputError
from regionalize.sites import SITE_ID

Rule = Literal["area-ratio", "standardized-distance", "none"]

_ENDS = ("inner_id", "outer_id")
_AREA_RATIO_LIMITS = {"area-ratio": 2.0, "standardized-distance": 5.0, "none": 0.0}


@dataclass(frozen=True, eq=False)
class Redundancy:
    """The pairs with `concurrent_years` and `redundant`, and the reason for each dropped gage."""

    pairs: pd.DataFrame
    reasons: pd.Series


def screen_redundant(
    pairs: pd.DataFrame,
    years: pd.Series,
    concurrent: ArrayLike,
    *,
    rule: Rule = "area-ratio",
    max_area_ratio: float | None = None,
    min_overlap: float = 0.25,
) -> Redundancy:
    """Drop the shorter record of each redundant pair (Farmer and others, 2019, "Nested Basins").

    A pair is redundant if its area ratio is under the rule's limit, and at least `min_overlap` of
    the shorter record is concurrent. `years` holds the record lengths of the gages still in the
    study, and `concurrent` a count for each pair. Gages are taken from the longest record down,
    then by id, and one is dropped only in favour of one that is kept.
    """
    require_choice("rule", rule, _AREA_RATIO_LIMITS)
    if not 0 <= min_overlap <= 1:
        raise InputError(f"min_overlap is {min_overlap}. Give a share from 0 to 1.")
    limit = _AREA_RATIO_LIMITS[rule] if max_area_ratio is None or rule == "none" else max_area_ratio
    shared = np.asarray(concurrent)
    shorter = np.minimum(*(years.reindex(pairs[end]).to_numpy(float) for end in _ENDS))
    # Rounding keeps an area of exactly half from falling on either side by chance.
    similar = pairs["area_ratio"].round(6).to_numpy() < limit
    pairs = pairs.assign(
        concurrent_years=shared,
        redundant=similar & (shared > 0) & (shared >= min_overlap * shorter),
    )
    reasons = _dropped(pairs[pairs["redundant"]], years.to_dict())
    index = pd.Index(list(reasons), dtype="str", name=SITE_ID)
    return Redundancy(pairs, pd.Series(list(reasons.values()), index, "str", "reason").sort_index())


def _dropped(redundant: pd.DataFrame, years: dict[str, float]) -> dict[str, str]:
    partners: dict[str, dict[str, str]] = defaultdict(dict)
    for pair in redundant.itertuples():
        facts = f"area ratio {pair.area_ratio:.2f}, {pair.concurrent_years:g} concurrent years"
        partners[pair.inner_id][pair.outer_id] = partners[pair.outer_id][pair.inner_id] = facts
    kept: dict[str, int] = {}
    reasons = {}
    for rank, gage in enumerate(sorted(partners, key=lambda gage: (-years[gage], gage))):
        if rivals := partners[gage].keys() & kept.keys():
            rival = min(rivals, key=kept.__getitem__)
            reasons[gage] = (
                f"Redundant with nested gage {rival}, which has {years[rival]:g} years of record "
                f"to this gage's {years[gage]:g} ({partners[gage][rival]})"
            )
        else:
            kept[gage] = rank
    return reasons
