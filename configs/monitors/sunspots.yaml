# yaml-language-server: $schema=../../epicycle.schema.json
# Tells when the solar cycle enters a new phase, when SILSO rewrites the past, and when it is silent.
#   epicycle monitor configs/monitors/sunspots.yaml           serve it on its schedule
#   epicycle monitor configs/monitors/sunspots.yaml --once    one check, for cron
pipeline: ../../pipelines/solar_cycle.yaml

# SILSO publishes on the first of each month.
schedule: {cron: "0 12 * * *", timezone: UTC}
stale_after: 45 days

# The last few months are provisional, and move a little as late reports come in.
revision_above: 10
outside_forecast: true

alerts:
  - {name: new cycle, value: cycles.cycle, changes: true, label: the solar cycle's number}
  - {name: new phase, value: cycles.phase, changes: true, label: the solar cycle's phase}
  - name: high activity
    value: cycles.smoothed
    above: 150
    label: the smoothed sunspot number
    format: "{:.0f}"

# To be told, put an Apprise URL into the variable, uncomment the line, and try --test-notify.
# notify: ["${SUNSPOTS_WEBHOOK}"]
