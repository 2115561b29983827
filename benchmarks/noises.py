"""Simulated noise and sampling times for the calibration study.

Each noise is a function of times, with a mean spacing near 1, and of a random generator. On whole
times it is the named process; on uneven times it is its like in continuous time.
"""

import numpy as np
from scipy.signal import lfilter


def sample(noise, n, sampling, rng):
    """Return times and values. Gaps are taken out of the n steps."""
    t = times(n, sampling, rng)
    return t, (NOISES | OTHER_NOISES | SMOOTHED)[noise](t, rng)


def times(n, sampling, rng):
    steps = np.arange(float(n))
    if sampling == "20% gaps":
        return np.sort(rng.choice(steps, n - n // 5, replace=False))
    if sampling == "block gaps":
        starts = rng.integers(1, n - n // 8, 3)
        return np.delete(steps, (starts[:, None] + np.arange(n // 8)).ravel())
    if sampling == "5 months a year":
        return steps[steps % 12 < 5]
    if sampling == "uneven":
        return np.sort(rng.uniform(0, n, n))
    if sampling == "clustered":
        return np.sort(rng.choice(rng.uniform(0, n, n // 15), n) + rng.normal(0, 1.5, n))
    return steps


def _decay(t, root, shocks):
    """Run x' = log(root) x + noise from its stationary state, with the variance of `shocks`."""
    kept = root ** np.diff(t, prepend=t[0] - 1e4)
    x, values = 0.0, []
    for keep, shock in zip(kept.tolist(), (np.sqrt(1 - kept**2) * shocks).tolist(), strict=True):
        x = keep * x + shock
        values.append(x)
    return np.array(values)


def _whole(t):
    return np.array_equal(t, np.rint(t))


def white(t, rng):
    return rng.normal(size=len(t))


def red(root):
    return lambda t, rng: _decay(t, root, white(t, rng))


def ringing(quality, period=11):
    """An AR(2) that rings with this Q, or the damped oscillator with the same roots."""
    damping, angular = np.pi / period / quality, 2 * np.pi / period

    def draw(t, rng):
        fine = 1 if _whole(t) else 16
        root = np.exp(complex(-damping, angular) / fine)
        shocks = rng.normal(size=fine * (int(t[-1]) + 302))
        x = lfilter([1], [1, -2 * root.real, abs(root) ** 2], shocks)
        return np.interp(fine * (t + 300), np.arange(len(x)), x / x.std())

    return draw


def running_mean(width):
    """A mean of white noise over so many steps."""

    def draw(t, rng):
        ends, rows = np.unique(np.r_[t, t + width], return_inverse=True)
        walk = random_walk(ends, rng)[rows]
        return (walk[len(t) :] - walk[: len(t)]) / np.sqrt(width)

    return draw


def moving_average(t, rng):
    """MA(1) at 0.8, or a running mean with the same correlation at one step."""
    if not _whole(t):
        return running_mean(1.95)(t, rng)
    shocks = rng.normal(size=int(t[-1]) + 2)
    return (shocks[1:] + 0.8 * shocks[:-1])[t.astype(int)]


def gaussian_filter(sd):
    """White noise after a Gaussian filter, with no measurement error on top."""

    def draw(t, rng):
        fine = 1 if _whole(t) else 4
        reach = int(5 * sd * fine)
        places = (fine * (t - t[0])).astype(int)[:, None] + np.arange(-reach, reach + 1)
        weights = np.exp(-(((places / fine - (t - t[0])[:, None]) / sd) ** 2) / 2)
        return (weights * rng.normal(size=places.max() + reach + 1)[places + reach]).sum(axis=1)

    return draw


def wandering(t, rng, spread, period=11):
    """A sinusoid of amplitude 1, each of whose cycles has a length of its own."""
    count = int(t[-1] / period * 1.5) + 10
    starts = np.cumsum(period * np.maximum(1 + spread * rng.normal(size=count), 0.3))
    turns = np.interp(t, starts - starts[1] - period * rng.random(), np.arange(count))
    return np.cos(2 * np.pi * turns)


def random_walk(t, rng):
    return np.cumsum(np.sqrt(np.diff(t, prepend=t[0])) * white(t, rng))


def flicker(t, rng):
    """Power like 1/f, from four times the record's length down to the finest spacing."""
    fine = 1 if _whole(t) else 32
    k = np.arange(1, 2 * int(np.ptp(t) * fine) + 1)
    terms = (rng.normal(size=len(k)) + 1j * rng.normal(size=len(k))) / np.sqrt(k)
    x = np.fft.irfft(np.concatenate([[0], terms]))
    return np.interp((t - t[0]) * fine, np.arange(len(x)), x / x.std())


NOISES = {
    "white": white,
    "AR(1) 0.7": red(0.7),
    "AR(1) 0.9 plus white": lambda t, rng: red(0.9)(t, rng) + white(t, rng),
    "1/f": flicker,
    "random walk": random_walk,
    "MA(1) 0.8": moving_average,
    "heavy tails (t, 3 df)": lambda t, rng: rng.standard_t(3, len(t)),
    "skewed (exp of AR(1) 0.7)": lambda t, rng: np.exp(red(0.7)(t, rng)),
    "running mean of 5": running_mean(5),
    "Gaussian filter, sd 1": gaussian_filter(1),
}
SMOOTHED = {
    "running mean of 3": running_mean(3),
    "running mean of 12": running_mean(12),
    "Gaussian filter, sd 3": gaussian_filter(3),
}
OTHER_NOISES = {
    "AR(1) 0.3": red(0.3),
    "AR(1) 0.95": red(0.95),
    "white, with a trend left in": lambda t, rng: white(t, rng) + 4 * t / np.ptp(t),
    "white, whose sd triples": lambda t, rng: white(t, rng) * (1 + 2 * t / np.ptp(t)),
}
