# yaml-language-server: $schema=../epicycle.schema.json
# El Niño and La Niña: the present state by NOAA's rule, and their chances for twelve months.
# Run it with:    epicycle run pipelines/enso.yaml
# Watch it with:  epicycle monitor configs/monitors/enso.yaml
#
# For the chances by the earlier index, ONI:
#   --set nino34.source=noaa:nino34
name: enso

stages:
  # RONI, NOAA's official index: the Niño 3.4 anomaly less that of all the tropical oceans.
  # An episode is five overlapping three-month seasons in a row at or beyond 0.5 °C.
  roni: {use: load, source: "noaa:roni"}
  episodes: {series: roni}

  # ONI, the earlier index, which the oceans' warming pushes towards El Niño.
  oni: {use: load, source: "noaa:oni"}
  oni_episodes: {use: episodes, series: oni}

  # Both are centred means, so the outlook is made from the monthly anomaly behind RONI.
  nino34: {use: load, source: "noaa:rnino34"}

  # Warm water below the surface, westerly winds, a cool tropical Atlantic and a warm Pacific
  # Meridional Mode come months before an El Niño. If one cannot be read, the outlook is made
  # without it, with a warning.
  heat: {use: load, source: "noaa:wwv", optional: true}
  wind: {use: load, source: "noaa:wind-west", optional: true}
  tna: {use: load, source: "noaa:tna", optional: true}
  tsa: {use: load, source: "noaa:tsa", optional: true}
  pmm: {use: load, source: "noaa:pmm", optional: true}

  # One model has the predictors, and the other the thirty years before they all begin.
  model: {use: periodic_ar, series: nino34}
  coupled: {use: vector_ar, series: nino34, others: [heat, wind, tna, tsa, pmm], order: 3}
  blend: {use: combine, models: [coupled, model], weights: [3, 1]}

  # The chances are for three-month means. Those of the next December to February come first.
  outlook:
    use: forecast
    model: blend
    horizon: 12
    thresholds: [-0.5, 0.5]
    window: 3
    categories: [La Niña, neutral, El Niño]
    focus_month: 1

  # The same, by NOAA's categories of strength.
  strength:
    use: forecast
    model: blend
    horizon: 12
    thresholds: [-2, -1.5, -1, -0.5, 0.5, 1, 1.5, 2]
    window: 3
    categories:
      - very strong La Niña
      - strong La Niña
      - moderate La Niña
      - weak La Niña
      - neutral
      - weak El Niño
      - moderate El Niño
      - strong El Niño
      - very strong El Niño
    focus_month: 1

  # How that outlook would have done, knowing only the past.
  backtest: {horizon: 12, start: 1994-01, every: 1, thresholds: [-0.5, 0.5], window: 3}

  report:
    title: El Niño and La Niña
    summary: [outlook, strength, episodes, backtest]
    about: >-
      The chances are those of a three-month mean of the Niño 3.4 anomaly at or beyond 0.5 °C. They
      are for single seasons, not for episodes of five, and they are not NOAA's outlook.
