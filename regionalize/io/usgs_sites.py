"""Monitoring locations from USGS Water Data, under the column names of an NWIS site file.

NWIS site files themselves are ordinary tables.
"""

from pathlib import Path

from regionalize.errors import InputError
from regionalize.io.tables.table import Table
from regionalize.io.text import read_text
from regionalize.io.usgs_json import feature_frame, is_json, parse_json, plain_ids

SQUARE_MILES = "drain_area_va"

_IDS = ("monitoring_location_id", "id")
_NWIS_NAMES = {
    "monitoring_location_name": "station_nm",
    "drainage_area": SQUARE_MILES,
    "contributing_drainage_area": "contrib_drain_area_va",
}


def is_locations_file(path: Path) -> bool:
    if path.suffix.lower() not in (".json", ".geojson"):
        return False
    text = read_text(path)
    return is_json(text) and '"monitoring_location_name"' in text[: 2**16]


def read_locations(path: Path) -> Table:
    """Every property under its own name, and the usual ones under their NWIS names as well."""
    name = str(path)
    frame = feature_frame(parse_json(read_text(path), name), name)
    if frame.empty:
        raise InputError(f"{name} lists no sites. Fetch it again.")
    frame = frame.assign(**{new: frame[old] for old, new in _NWIS_NAMES.items() if old in frame})
    table = Table.from_frame(frame, name, decimal=".")
    ids = plain_ids(table.ids(table.require(*_IDS))).to_numpy()
    known = {column: ids for column in ("site_no", *_IDS) if column == "site_no" or column in frame}
    return Table.from_frame(frame.assign(**known), name, decimal=".")
