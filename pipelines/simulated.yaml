# yaml-language-server: $schema=../epicycle.schema.json
# A series whose answer is known: sinusoids of period 25, 10, 16 and 73 in noise, made from the
# parameters in section 4.1 of González-Rodríguez et al. (2015). See data/README.md.
name: simulated

stages:
  load:
    source: ../data/simulated.csv

  periodogram:

  # The published search. With `plots: all` the report shows each step: how a peak that was
  # invisible at first rises, once the stronger cycles are gone.
  published:
    use: cyclic_descent
    plots: all

  published_fit:
    use: harmonic_fit
    plots: fit

  # The calibrated search is not tied to a grid, and gives each period with its standard error.
  calibrated:
    use: detect_cycles

  # `refine` fits the periods too, so that their uncertainty widens the prediction intervals.
  fit:
    use: harmonic_fit
    refine: true

  # A sum of sinusoids can be followed in both directions.
  forecast:
    horizon: 50
    hindcast: 25

  report:
    title: Four known cycles in noise
