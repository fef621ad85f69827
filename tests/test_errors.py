import math

import numpy as np
import pytest

from bayesrf._errors import InputError, check_count, check_number, parse_numbers, parse_range


@pytest.mark.parametrize("value", [0.5, 11, math.nan, "5", None, 1j])
def test_a_number_out_of_range_is_refused_by_the_name_of_its_argument(value):
    with pytest.raises(InputError, match=rf"^`max_depth={value}`: give 1 to 10 km$"):
        check_number("max_depth", value, 1, 10, "km")


def test_the_ends_of_a_range_belong_to_it_unless_it_is_open():
    assert [check_number("x", value, 0, 2) for value in (0, np.float32(2))] == [0, 2]
    assert check_number("x", None, 0, 2, optional=True) is None
    with pytest.raises(InputError, match="above 0 and up to 2"):
        check_number("x", 0, 0, 2, above=True)


@pytest.mark.parametrize("value", [0, 1025, 2.0, "2", None])
def test_a_count_is_whole_and_in_range(value):
    assert type(check_count("workers", np.int64(1024), 1, 1024)) is int
    with pytest.raises(InputError, match="a whole number from 1 to 1,024"):
        check_count("workers", value, 1, 1024)


def test_numbers_come_as_text_or_as_a_sequence():
    for given in ("63.5,−149", "(63.5, -149)", "63.5:-149", np.array([63.5, -149])):
        assert parse_numbers("start", given, 2, "LAT,LON") == [63.5, -149]
    for given in ("", "1", "1,2,3", "1,inf", "a,b", 5, None):
        with pytest.raises(InputError, match="give LAT,LON"):
            parse_numbers("start", given, 2, "LAT,LON")


def test_only_a_range_of_degrees_may_fall():
    assert parse_range("baz", "300:30", 0, 360, "degrees") == (300, 30)
    for given in ("3:1", "2:2", "0:3", "1:11"):
        with pytest.raises(InputError, match="FROM:TO, in s from 1 to 10"):
            parse_range("window", given, 1, 10, "s")
