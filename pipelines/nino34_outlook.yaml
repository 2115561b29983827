# yaml-language-server: $schema=../epicycle.schema.json
# A twelve-month outlook for El Niño and La Niña, from the temperature of the Niño 3.4 region.
# Run it with:  epicycle run pipelines/nino34_outlook.yaml
#
# The sample ends in 2010. pipelines/enso.yaml gives today's outlook, with further predictors.
# To run this one on today's record, against today's normal:
#   --set load.source=noaa:nino34 --set load.value=TOTAL --set "anomaly.base=[1991, 2020]"
#   --set backtest.start=1995-01
name: nino34_outlook

stages:
  load:
    source: ../data/nino34_monthly.csv
    unit: °C

  # El Niño is a departure from the month's normal: 0.5 °C or more above it, La Niña as far below.
  anomaly:
    use: transform
    method: anomaly
    base: [1971, 2000]

  # Anomalies persist through autumn and winter, and decay in spring. A periodic autoregression
  # lets its coefficients vary with the month...
  periodic: {use: periodic_ar}

  # ...which shows beside the same model with the same coefficients all year.
  plain: {use: periodic_ar, periodic_lags: 0}

  # Without target the forecast would be of the temperature itself, with its season put back.
  # The chances are for three-month means, with those of the next December to February first.
  forecast:
    model: periodic
    target: anomaly
    horizon: 12
    thresholds: [-0.5, 0.5]
    window: 3
    categories: [La Niña, neutral, El Niño]
    focus_month: 1

  # Both models, fitted again every month on the past alone. Scoring the anomalies keeps the easy
  # part, the season, from passing for skill. The figure by month shows the spring barrier.
  backtest:
    target: anomaly
    horizon: 12
    start: 1984-01
    thresholds: [-0.5, 0.5]
    window: 3

  report:
    title: An outlook for Niño 3.4
