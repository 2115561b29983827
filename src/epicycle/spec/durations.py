"""Durations of real time, such as a timeout or the interval of a schedule."""

from epicycle.series.units import parse_length


def seconds(duration: str) -> float:
    """Measure a duration such as "6 hours"."""
    amount, unit = parse_length(duration)
    if unit is None or unit.seconds is None or not 1 <= amount * unit.seconds < 1e11:
        raise ValueError(
            f'"{duration}" will not do. Write a length of time with its unit, of a second or '
            'more, like "6 hours" or "75 days".'
        )
    return amount * unit.seconds
