# docs/operations.md says what to do about each alert.
groups:
  - name: ionstream
    rules:
      # A worker that restarts forgets its sources, so look back past it. Replays and simulators have @ in their names.
      - alert: IonstreamInstrumentSilent
        expr: |
          time() - max by (source) (
            max_over_time(ionstream_source_last_seen_timestamp_seconds{job="ionstream", source!~".*@.*"}[1d])
          ) > 600
        labels: {severity: critical}
        annotations:
          summary: "No particle from {{ $labels.source }} has been labeled for over 10 minutes."

      # Outlasts the alert above, and covers an instrument that has never been seen.
      - alert: IonstreamNothingLabeled
        expr: sum(rate(ionstream_particles_total{job="ionstream"}[10m])) == 0
        for: 50m
        labels: {severity: warning}
        annotations:
          summary: No particle has been labeled for an hour.

      # While a partition changes hands, two workers may report it.
      - alert: IonstreamLagHigh
        expr: sum(max by (partition) (ionstream_consumer_lag{job="ionstream"})) > 10000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 10,000 messages have been waiting for the workers for 10 minutes.

      # The usual share of poor fits depends on the site and the library, so compare with the day before.
      - alert: IonstreamPoorFitsRising
        expr: |
          (
              sum by (polarity) (increase(ionstream_poor_fits_total{job="ionstream"}[30m]))
            / (sum by (polarity) (increase(ionstream_spectra_total{job="ionstream", status!="empty"}[30m])) >= 200)
          ) - (
              sum by (polarity) (increase(ionstream_poor_fits_total{job="ionstream"}[1d] offset 30m))
            / sum by (polarity) (increase(ionstream_spectra_total{job="ionstream", status!="empty"}[1d] offset 30m))
          ) > 0.15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The share of poor fits in {{ $labels.polarity }} spectra is over 15 points above the past day's."

      # Here and below, the second term catches what a new worker counted before its first scrape.
      - alert: IonstreamDeadLetters
        expr: |
          sum by (cause) (
               increase(ionstream_dead_letters_total{job="ionstream"}[15m]) > 0
            or ionstream_dead_letters_total{job="ionstream"} unless ionstream_dead_letters_total offset 15m
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "Messages were set aside in the past 15 minutes: {{ $labels.cause }}."

      - alert: IonstreamLibraryRefused
        expr: |
          sum(
               increase(ionstream_library_refusals_total{job="ionstream"}[1h]) > 0
            or ionstream_library_refusals_total{job="ionstream"} unless ionstream_library_refusals_total offset 1h
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: A worker refused a library version in the past hour.

      - alert: IonstreamWorkerDown
        expr: up{job="ionstream"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The worker at {{ $labels.instance }} has not answered for 5 minutes."

      # A worker that was found through DNS leaves no `up` behind when it goes.
      - alert: IonstreamNoWorkers
        expr: absent(up{job="ionstream"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker has answered for 5 minutes.
