"""Annual peaks in the formats of the USGS and PeakFQ, and in plain tables."""
