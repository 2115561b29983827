# yaml-language-server: $schema=../../epicycle.schema.json
# Tells when the solar cycle enters a new phase, when the next maximum looks strong or weak, when
# SILSO rewrites the past, and when it is silent.
#   epicycle monitor configs/monitors/sunspots.yaml           serve it on its schedule
#   epicycle monitor configs/monitors/sunspots.yaml --once    one check, for cron
pipeline: ../../pipelines/solar_cycle.yaml

# SILSO publishes on the first of each month. Ap's file of 5 MB changes every day and each version
# is kept, so daily checks would fill 2 GB a year.
schedule: {cron: "0 12 1-3,16 * *", timezone: UTC}

# Ap has no limit: the forecast does without its latest months, and says so.
stale_after: {load: 45 days}

# The last few months are provisional, and move a little as late reports come in.
revision_above: {load: 10, ap: 20}
outside_forecast: true

alerts:
  - {name: new cycle, value: cycles.cycle, changes: true, label: the solar cycle's number}
  - {name: new phase, value: cycles.phase, changes: true, label: the solar cycle's phase}
  - name: high activity
    value: cycles.smoothed
    above: 150
    label: the smoothed sunspot number
    format: "{:.0f}"

  # The outlook. Of cycles 1 to 24, nine peaked above 210, and nine below 150.
  - name: strong maximum ahead
    value: model.next_maximum
    above: 210
    label: the forecast of the next maximum
    format: "{:.0f}"
  - name: weak maximum ahead
    value: model.next_maximum
    below: 150
    label: the forecast of the next maximum
    format: "{:.0f}"

# To be told, put an Apprise URL into the variable, uncomment the line, and try --test-notify.
# notify: ["${SUNSPOTS_WEBHOOK}"]
