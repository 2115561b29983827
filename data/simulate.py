"""Write the simulated samples beside this file. Run it with `python data/simulate.py`."""

from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parent


def red_noise(rng: np.random.Generator, n: int, rho: float) -> np.ndarray:
    """Return AR(1) noise of unit variance."""
    noise = rng.normal(size=n)
    for k in range(1, n):
        noise[k] = rho * noise[k - 1] + np.sqrt(1 - rho**2) * noise[k]
    return noise


def waves() -> pd.DataFrame:
    """The four waves of section 4.1 of González-Rodríguez et al. (2015), in white noise."""
    t = np.arange(1, 221)
    terms = [(25, 40, 2), (10, 20, 5), (16, 10, 1), (73, 5, 0)]  # period, amplitude, phase
    value = sum(a * np.cos(2 * np.pi * t / period - phase) for period, a, phase in terms)
    value += np.random.default_rng(2015).normal(0, 9.5, len(t))
    return pd.DataFrame({"t": t, "value": [f"{each:.3f}" for each in value]})


def catch() -> pd.DataFrame:
    """A yearly catch that falls by 12 kt for each degree that Niño 3.4 was warmer a year before."""
    sst = pd.read_csv(DATA / "nino34_monthly.csv").iloc[:, 1].to_numpy()
    yearly = sst.reshape(-1, 12).mean(axis=1)  # 1950 to 2010
    driver = (yearly - yearly.mean())[:-1]
    value = 60 - 12 * driver + 7 * red_noise(np.random.default_rng(1), len(driver), 0.4)
    return pd.DataFrame({"year": np.arange(1951, 2011), "simulated catch (kt)": value.round(1)})


def stations() -> pd.DataFrame:
    """Yearly rain at 20 stations, of which the first 8 have a cycle of 7 years."""
    rng, years = np.random.default_rng(2), np.arange(1941, 2021)
    tables = []
    for number in range(1, 21):
        cycle = 130 * np.cos(2 * np.pi * years / 7) if number <= 8 else 0
        rain = rng.uniform(700, 1400) + cycle + 100 * red_noise(rng, len(years), 0.3)
        columns = {"year": years, "simulated rain (mm)": rain.round().astype(int)}
        tables.append(pd.DataFrame({"station": f"S{number:02}", **columns}))
    return pd.concat(tables, ignore_index=True)


SAMPLES = {"simulated": waves, "simulated_catch": catch, "simulated_stations": stations}

if __name__ == "__main__":
    for name, make in SAMPLES.items():
        make().to_csv(DATA / f"{name}.csv", index=False, lineterminator="\n")
