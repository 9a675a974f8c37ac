import numpy as np
import pytest
from pyproj import Geod

from regionalize.geodesy import distances_km, earth_centred


@pytest.mark.parametrize(("reach_km", "tolerance"), [(1000, 2e-5), (5000, 5e-4)])
def test_distances_agree_with_proj_geodesics(reach_km, tolerance):
    random = np.random.default_rng(0)
    east, north = random.uniform(-180, 180, 500), random.uniform(-89, 89, 500)
    lengths = random.uniform(0.01, reach_km, 500)
    ends = Geod(ellps="WGS84").fwd(east, north, random.uniform(0, 360, 500), lengths * 1000)[:2]
    found = np.diag(distances_km(earth_centred(east, north), earth_centred(*ends)))
    np.testing.assert_allclose(found, lengths, rtol=tolerance)
