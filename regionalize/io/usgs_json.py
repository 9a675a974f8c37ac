"""JSON from the USGS: feature collections of the Water Data API, and their site ids."""

import json
import re
from typing import Any

import pandas as pd

from regionalize.errors import InputError


def is_json(text: str) -> bool:
    """Whether a text starts as a JSON object does."""
    return re.match(r'\s*\{\s*["}]', text) is not None


def parse_json(text: str, name: str) -> dict[str, Any]:
    """The object in a text for which `is_json` holds."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno} is not valid JSON ({error.msg}). If the download was "
            "cut short, fetch it again."
        ) from error


def feature_frame(document: dict[str, Any], name: str) -> pd.DataFrame:
    """A row per feature: its properties, `id`, and the `longitude` and `latitude` of a point."""
    try:
        features = [document] if document.get("type") == "Feature" else document["features"]
        more = any(link.get("rel") == "next" for link in document.get("links") or ())
        rows = [_row(feature) for feature in features]
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"{name} is not a GeoJSON collection of features.") from error
    if more and rows:
        raise InputError(
            f"{name} is one page of a longer download: it links to a next page. Get all of it "
            "with `regionalize fetch`, or ask the service for a higher limit."
        )
    return pd.DataFrame(rows, dtype=object)


def plain_ids(ids: pd.Series) -> pd.Series:
    """Site numbers without the USGS prefix. Other agencies keep theirs, as numbers may clash.

    >>> plain_ids(pd.Series(["USGS-01491000", "USCE-0149"])).tolist()
    ['01491000', 'USCE-0149']
    """
    return ids.str.removeprefix("USGS-")


def _row(feature: dict[str, Any]) -> dict[str, Any]:
    row = {"id": feature.get("id"), **(feature.get("properties") or {})}
    geometry = feature.get("geometry") or {}
    if geometry.get("type") == "Point":
        row["longitude"], row["latitude"] = geometry["coordinates"][:2]
    return {
        key: ",".join(map(str, value)) if isinstance(value, list) else value
        for key, value in row.items()
    }
