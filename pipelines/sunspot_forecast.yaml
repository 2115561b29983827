# yaml-language-server: $schema=../epicycle.schema.json
# Which forecasts the yearly sunspot number best: fixed sinusoids, ARIMA or a Kalman filter?
# Run it with:  epicycle run pipelines/sunspot_forecast.yaml
#
# For today's record, which is on a scale about 1.6 times higher:
#   --set load.source=silso:yearly
name: sunspot_forecast

stages:
  load:
    source: ../data/sunspots_yearly.csv

  # Maxima vary far more than minima. Square roots even that out, and no forecast that is carried
  # back through them can be negative.
  root: {use: transform, method: sqrt}

  # Steady sinusoids that stand out from the noise, continued unchanged for ever.
  cycles: {use: detect_cycles, drifting: false, min_period: 5 years, max_harmonics: 4}
  waves: {use: harmonic_fit, plots: fit}

  # An autoregression predicts each year from the last nine. It goes on from the cycle as it is
  # now, and fades to the mean. Leave order out to have it chosen at every origin.
  arima:
    order: [9, 0, 0]

  # In between: one cycle whose size and phase drift, about a fixed mean.
  drifting: {use: detect_cycles}
  kalman:
    method: stationary
    cycles: drifting

  # The mean of the three. Their errors partly cancel, but a weak member holds it back.
  blend: {use: combine}

  # From every third year since 1900, everything above is done again with the later years hidden,
  # the search for cycles included. Trust this, not the fits: sinusoids that fit the past well can
  # forecast it badly.
  backtest:
    horizon: 11
    start: 1900
    every: 3

  # One solar cycle ahead, by the backtest's winner. Try another:  --set forecast.model=blend
  forecast:
    model: arima
    horizon: 11

  report:
    title: Forecasts of the yearly sunspot number
    summary: [backtest, forecast, drifting]
