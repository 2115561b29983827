# yaml-language-server: $schema=../epicycle.schema.json
# Ten years of monthly rainfall in Uyo, Nigeria, with Ekpenyong's mixed Fourier model:
# rainfall = trend * (1 + harmonics of the year) + noise.
name: uyo

stages:
  # The paper numbers its months and gives no dates, so the unit of time is named here.
  load:
    source: ../data/uyo_rainfall.csv
    time_unit: months
    unit: mm

  # A season that is no pure sine shows as peaks at 12 months and at its half, third, quarter...
  periodogram:

  # The paper's Tables 1 and 2. A slip inflates its error term, and only one term survives.
  published:
    use: mixed_fourier
    season: 12
    baseline: 210.1
    as_published: true

  # The same model, fitted correctly: ten terms, and a far smaller error.
  corrected:
    use: mixed_fourier
    season: 12

  forecast:
    model: corrected
    horizon: 24

  report:
    title: The rainy season in Uyo
    summary: [corrected, forecast]
