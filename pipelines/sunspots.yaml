# yaml-language-server: $schema=../epicycle.schema.json
# The yearly sunspot numbers of 1700-2011: first as González-Rodríguez et al. (2015) analysed them,
# then with a test that allows for noise and for cycles that drift.
# Run it with:  epicycle run pipelines/sunspots.yaml
#
# Each entry under `stages` is a name of your choice, and `use` is its type (left out, the name is
# the type). A stage reads the nearest earlier stage that passes on what it needs, so the order
# matters. `epicycle stages` describes every type and key.
name: sunspots

stages:
  # Paths are relative to this file. A column named year puts every period in years.
  load:
    source: ../data/sunspots_yearly.csv

  # A first look: how the variance is spread over periods, beside what noise would give.
  periodogram:

  # The paper's search tries 3, 4, ... 156 years, and finds eleven periods. Its test passes noise
  # too, so the report also says which of them a calibrated test supports. To see each
  # step of the search:  --set cycles.plots=all
  cycles:
    use: cyclic_descent
    plots: none

  # Those eleven periods, fitted all at once: R² = 0.687.
  fit:
    use: harmonic_fit
    plots: fit

  # The paper's finer search (its Table 2): quarter years, and a period that is found bars the
  # two on each side of it. Try another without editing:  --set fine_cycles.neighbors=1
  fine_cycles:
    use: cyclic_descent
    step: 0.25
    neighbors: 2
    support: false
    plots: none

  # This fit reads fine_cycles, the nearest search above it: sixteen periods, R² = 0.753.
  fine_fit:
    use: harmonic_fit
    plots: none

  # Epicycle's own analysis. Maxima vary far more than minima, and square roots even that out.
  # A forecast made from them is never negative.
  root:
    use: transform
    method: sqrt

  # The periods near 11 years are one cycle, whose length and height drift.
  drifting:
    use: detect_cycles

  # That cycle as a damped oscillation about a fixed mean, so that its forecast fades.
  model:
    use: kalman
    method: stationary
    cycles: drifting

  # Two solar cycles ahead, in sunspot numbers. For the paper's fit:  --set forecast.model=fit
  # pipelines/sunspot_forecast.yaml measures which forecasts better.
  forecast:
    model: model
    horizon: 22

  # One HTML file. It opens with these stages' findings, and has those of all the others.
  report:
    title: Cycles in the yearly sunspot numbers, 1700-2011
    summary: [cycles, drifting, forecast]
