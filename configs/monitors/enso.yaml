# yaml-language-server: $schema=../../epicycle.schema.json
# Tells when El Niño or La Niña begins, ends or becomes likely, when the past is revised, and when
# a feed dies.
#   epicycle monitor configs/monitors/enso.yaml           serve it on its schedule
#   epicycle monitor configs/monitors/enso.yaml --once    one check, for cron
pipeline: ../../pipelines/enso.yaml

# NOAA publishes in the first days of each month.
schedule: {cron: "0 9 * * *", timezone: UTC}

# The Atlantic indices and the Meridional Mode often run months late, so they have no limit. The
# outlook says when it has had to estimate them.
stale_after: {roni: 75 days, oni: 75 days, nino34: 75 days, heat: 75 days, wind: 75 days}

# In °C. The newest values move by a few hundredths as a matter of course.
revision_above: {roni: 0.15, oni: 0.15, nino34: 0.15}
outside_forecast: true

alerts:
  # Episodes: five overlapping seasons in a row at or beyond 0.5 °C.
  - {name: El Niño, value: episodes.state, equals: warm}
  - {name: La Niña, value: episodes.state, equals: cold}
  - {name: El Niño by ONI, value: oni_episodes.state, equals: warm}
  - {name: La Niña by ONI, value: oni_episodes.state, equals: cold}

  # One season, rounded to 0.5 or beyond. NOAA's declarations also weigh the atmosphere.
  - name: RONI above the El Niño threshold
    value: episodes.latest
    above: 0.45
    label: RONI
    format: "{:+.1f} °C"
    limit_label: the El Niño threshold
  - name: RONI below the La Niña threshold
    value: episodes.latest
    below: -0.45
    label: RONI
    format: "{:+.1f} °C"
    limit_label: the La Niña threshold

  # The outlook for the next December to February, by the relative index.
  - name: El Niño likely next winter
    value: outlook.focus_above
    above: 0.5
    label: the chance of El Niño next winter
    format: "{:.0%}"
  - name: La Niña likely next winter
    value: outlook.focus_below
    above: 0.5
    label: the chance of La Niña next winter
    format: "{:.0%}"

# To be told, put an Apprise URL into the variable, uncomment the line, and try --test-notify.
# notify: ["${ENSO_WEBHOOK}"]
