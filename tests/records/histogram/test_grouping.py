import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regionalize.errors import InputError
from regionalize.records.histogram.grouping import Histogram, group, with_empty_classes

TABLE_4_13 = np.fromstring(
    """
      0.48  10.40  -1.11  -1.20  13.96  -3.93  -2.20   4.22   2.33   1.97
     -5.21  -5.63  -1.16  -5.12  -5.18 -21.94  22.61   4.61 -15.33 -18.36
    -14.07  -2.13   9.48  -0.73 -14.74  -2.36  -6.49  15.55  12.85  -7.47
     18.22   8.98  -6.91   9.72  -0.11   5.17   8.08  26.51  -6.50   5.92
     13.46  -1.37   9.52  14.67  -3.52   3.09   5.78 -18.81  -4.88  -3.29
    """,
    sep=" ",
)
TABLE_4_14 = np.array([1, 2, 3, 0, 5, 10, 7, 6, 4, 5, 4, 1, 1, 1])


def test_table_4_14_follows_from_table_4_13():
    histogram = group(TABLE_4_13, 3.7269)
    assert histogram.counts.tolist() == TABLE_4_14.tolist()
    assert histogram.centres[[0, -1]] == pytest.approx([-22.361, 26.088], abs=5e-4)


def test_entry_27_is_negative_as_the_printed_mean_shows():
    as_copied = np.where(TABLE_4_13 == -6.49, 6.49, TABLE_4_13)
    assert TABLE_4_13.mean() == pytest.approx(0.96, abs=0.01)
    assert abs(as_copied.mean() - 0.96) > 0.2
    assert (np.flatnonzero(group(as_copied, 3.7269).counts - TABLE_4_14) + 1).tolist() == [5, 9]


@given(st.lists(st.integers(-500, 500), min_size=1), st.sampled_from([2.0, 7.0, 64.0]))
def test_a_class_holds_its_upper_edge_and_nothing_is_lost(values, width):
    sample = np.array(values, dtype=float)
    histogram = group(sample, width)
    below = (sample[:, None] <= histogram.edges).sum(axis=0)
    assert histogram.counts.tolist() == np.diff(below).tolist()
    assert histogram.size == sample.size


def test_empty_classes_reach_down_to_zero_and_up_as_asked():
    padded = with_empty_classes(Histogram([1.5, 2.5, 3.5], [4, 6]), down_to_zero=True, above=2)
    assert padded.edges.tolist() == [0, 0.5, 1.5, 2.5, 3.5, 4.5, 5.5]
    assert padded.counts.tolist() == [0, 0, 4, 6, 0, 0]


@pytest.mark.parametrize(
    ("edges", "counts", "message"),
    [
        ([0, 1], [1, 2], "needs 3 edges"),
        ([0, 2, 1], [1, 2], "rising"),
        ([0, 1, 2], [1, -2], "zero or more"),
        ([-2, -1, 2], [1, 2], "below zero"),
        ([-2, -1, -0.5], [1, 2], "below zero"),
    ],
)
def test_an_impossible_histogram_is_refused(edges, counts, message):
    with pytest.raises(InputError, match=message):
        with_empty_classes(Histogram(edges, counts), down_to_zero=True, above=0)
