import numpy as np
from support import monthly, numbered

from epicycle.stages.common import text

MONTHS = monthly(np.ones(120)).axis
AGES = numbered(np.ones(5000), time_unit="ka", ages=True).axis


def test_rates_are_in_a_handy_unit():
    assert text.rate(MONTHS, -0.01, "mm", 0.0025) == "-0.12 ± 0.03 mm per year"
    assert text.change(MONTHS, -0.01, "mm") == "falls by 0.12 mm per year"
    assert text.change(MONTHS[:20], 0.5) == "rises by 0.5 per month"
    assert text.rate(numbered(np.ones(9)).axis, 2) == "2 per time unit"


def test_ages_are_worded_in_real_time():
    assert (AGES.direction, AGES[3:].direction, MONTHS.direction) == (-1, -1, 1)
    assert text.rate(AGES, -0.0003, "‰") == "0.3 ‰ per Myr"
    assert text.change(AGES, -0.0003, "‰") == "rises by 0.3 ‰ per Myr towards the present"
    assert text.when(AGES, 412.0) == "412 ka"
    assert text.when(numbered([1, 2], time_unit="yr", ages=True).axis, 950.0) == (
        "950 years before present"
    )
    assert text.when(MONTHS, MONTHS.times[5]) == "2000-06"


def test_several_lengths_share_their_unit_where_they_can():
    assert text.lengths(MONTHS, [131.9, 126, 1236]) == "11.0, 10.5 and 103 years"
    assert text.lengths(MONTHS, [12, 44.3]) == "12 months and 3.69 years"
    assert text.length_range(MONTHS, 24, 84.3) == "2 to 7.02 years"
    assert text.length_range(MONTHS, 2, 360) == "2 months to 30 years"
    assert text.length_range(MONTHS, -3, 4) == "-3 to 4 months"
