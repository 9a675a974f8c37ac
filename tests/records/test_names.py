import pytest
from hypothesis import given
from hypothesis import strategies as st

from regionalize.errors import InputError
from regionalize.records.names import peak_aep, peak_name


@given(st.integers(1, 999_999))
def test_a_name_gives_back_its_probability(millionths):
    assert peak_aep(peak_name(millionths / 1e6)) == millionths / 1e6


@pytest.mark.parametrize("aep", [0, 1, 100, float("nan")])
def test_a_return_period_is_not_a_probability(aep):
    with pytest.raises(InputError, match="between 0 and 1"):
        peak_name(aep)
