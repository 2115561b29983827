# yaml-language-server: $schema=../epicycle.schema.json
# The solar cycle: the 13-month smoothed sunspot number, the cycle's phase, and a forecast.
# Run it with:    epicycle run pipelines/solar_cycle.yaml
# Watch it with:  epicycle monitor configs/monitors/sunspots.yaml
#
# Without a network, on the sample that ends in 2009:
#   --offline --set load.source=../data/sunspots_monthly.csv
name: solar_cycle

# Stages of this workspace. Copy them to write your own.
plugins: [../stages/solar_cycles.py, ../stages/solar_pulses.py, ../stages/mcnish_lincoln.py]

stages:
  load: {source: "silso:monthly"}

  # The smoothed number is made here, and not downloaded, so that the backtest can make it again
  # from what was known at each origin.
  cycles: {use: solar_cycles}

  # Geomagnetic activity around a minimum foretells the next cycle's height. If it cannot be read,
  # the forecast is made without it, with a warning.
  ap: {use: load, source: "gfz:ap", optional: true}
  monthly_ap: {use: transform, series: ap, method: resample, step: month}

  # The forecasters' standard, from the well-observed cycles: number 8 began in 1833.
  standard: {use: mcnish_lincoln, series: cycles.smoothed, since: 1830}

  model: {use: solar_pulses, series: load, precursors: [monthly_ap]}

  # From anywhere in a cycle, thirteen years reach past the next maximum.
  forecast: {model: model, horizon: 156}

  # At each origin the last six smoothed values, and often the last minimum, were not yet known.
  backtest: {models: [model, standard], horizon: 60, start: 1945-01, every: 12}

  report:
    title: The solar cycle
    summary: [cycles, model, forecast, backtest]
