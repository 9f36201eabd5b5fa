"""Times and rates, in words."""


def duration(seconds: float) -> str:
    """
    >>> duration(42.4), duration(200), duration(7500)
    ('42 s', '3 min 20 s', '2 h 5 min')
    """
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def pace(per_second: float, remaining: int) -> str:
    """
    >>> pace(8.0, 400), pace(0.05, 6)
    ('8 per second, 50 s left', '3 per minute, 2 min 0 s left')
    >>> pace(7751.0, 0)
    '7,750 per second, 0 s left'
    """
    count, unit = (per_second, "second") if per_second >= 1 else (60 * per_second, "minute")
    rate = f"{float(f'{count:.3g}'):,g} per {unit}"
    return f"{rate}, {duration(max(0, remaining) / per_second)} left"
