"""The gages that one statistic is regressed on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from regionalize.arrays import FloatArray, IntArray
from regionalize.errors import InputError, listing
from regionalize.formatting import counted
from regionalize.regression.sampling import Sampling
from regionalize.regression.transform import LOG_BASES, Transform, change_per_log10, transformed
from regionalize.sites import CENTROID, OUTLET, SITE_ID


@dataclass(frozen=True)
class Sample:
    """One statistic at each gage, with the gages' attributes and sampling errors, row for row."""

    statistic: str
    gages: pd.DataFrame
    flows: FloatArray
    sampling: Sampling
    transform: Transform = "log10"

    def __len__(self) -> int:
        return len(self.flows)

    @property
    def response(self) -> FloatArray:
        """The transformed flows, which must all be finite."""
        response = transformed(self.flows, self.transform)
        if not np.isfinite(response).all():
            gages = self.gages.index[~np.isfinite(response)]
            raise InputError(
                f"{self.transform}({self.statistic}) is undefined at {counted(len(gages), 'gage')} "
                f'({listing(gages)}). For zero flows set the model\'s zeros to "tobit" or '
                '"logistic", or exclude those gages under [screening].'
            )
        return response

    def error_scale(self, design: FloatArray, sets: IntArray | None = None) -> FloatArray:
        """What turns each gage's sampling error from log10 units into those of the response.

        It is taken at the flow that OLS of the logarithms predicts: at a gage's own flow, it would
        give low flows more weight and bias the fit. Each row of `sets` lists the gages of one fit.
        """
        flows, design = (self.flows, design) if sets is None else (self.flows[sets], design[sets])
        if self.sampling.covariance is not None:
            return np.ones(flows.shape)
        if self.transform not in LOG_BASES:
            flows = _typical_flows(flows, design)
        return change_per_log10(flows.ravel(), self.transform).reshape(flows.shape)

    def take(self, rows: IntArray) -> Self:
        return replace(
            self,
            gages=self.gages.iloc[rows],
            flows=self.flows[rows],
            sampling=self.sampling.take(rows),
        )

    def to_json(self, variables: Sequence[str]) -> dict[str, Any]:
        """The sample with only the named attributes and the gages' locations."""
        kept = [name for name in (*variables, *OUTLET, *CENTROID) if name in self.gages]
        return {
            "statistic": self.statistic,
            "transform": self.transform,
            "site_ids": list(self.gages.index),
            "attributes": {name: self.gages[name].to_numpy(float) for name in kept},
            "flows": self.flows,
            "sampling": self.sampling.to_json(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        gages = pd.DataFrame(
            {name: np.array(values, float) for name, values in data["attributes"].items()},
            index=pd.Index(data["site_ids"], name=SITE_ID),
        )
        flows, sampling = np.array(data["flows"], float), Sampling.from_json(data["sampling"])
        return cls(data["statistic"], gages, flows, sampling, data["transform"])


def _typical_flows(flows: FloatArray, design: FloatArray) -> FloatArray:
    """Fitted to the flows above zero, and kept within their range."""
    flowing = flows > 0
    logs = np.log(np.where(flowing, flows, 1))[..., None]
    fitted = (design @ (np.linalg.pinv(design * flowing[..., None]) @ logs))[..., 0]
    lowest = flows.min(axis=-1, keepdims=True, where=flowing, initial=np.inf)
    return np.exp(fitted).clip(lowest, flows.max(axis=-1, keepdims=True, initial=0))
