"""The names by which a column of site ids is found, so that every file is joined by the same."""

_PLAIN = (
    *("site_id", "site_no", "monitoring_location_id", "gage_id", "gauge_id", "station_id"),
    *("station_no", "station_number", "site_number", "staid"),
)
# These may hold names, where another column holds the ids.
_LOOSE = ("station", "site", "gage", "gauge")

OF_SITES = (*_PLAIN, "id", *_LOOSE)
"""In a table with a row for each site."""
OF_RECORDS = (*_PLAIN, *_LOOSE, "id")
"""In one with several, where `id` may number the rows."""
OF_DAYS = (*_PLAIN, *_LOOSE)
"""In daily flows, whose files often hold one gage and an `id` for each day."""
