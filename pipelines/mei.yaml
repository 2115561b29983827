# yaml-language-server: $schema=../epicycle.schema.json
# The Multivariate ENSO Index, with the three settings of González-Rodríguez et al. (2015).
# The paper used the original index of 1950-2014. NOAA now publishes version 2, from 1979 on, so
# the periods differ from the paper's. This pipeline needs the network.
name: mei

stages:
  load:
    source: noaa:mei

  # ENSO's power lies in a broad band, not in sharp lines, and the multitaper method shows that.
  periodogram:
    method: multitaper

  # First, the defaults. They find dozens of periods, many too close to be told apart.
  default_cycles:
    use: cyclic_descent
  default_fit:
    use: harmonic_fit
    plots: fit

  # Second, exactly ten periods. The paper's name for this key, hn, works too.
  ten_cycles:
    use: cyclic_descent
    harmonics: 10
  ten_fit:
    use: harmonic_fit
    plots: fit

  # Third (the paper's Table 3): a strict test, and no two periods within six months.
  apart_cycles:
    use: cyclic_descent
    neighbors: 6
    alpha: 0.0001
  apart_fit:
    use: harmonic_fit

  # Which of them would a referee accept? This search allows for ENSO's autocorrelation.
  calibrated:
    use: detect_cycles

  report:
    title: Periods in the Multivariate ENSO Index
    summary: [calibrated, apart_cycles]
