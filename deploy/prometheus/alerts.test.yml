# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a silent instrument is reported, even after its worker has gone
    interval: 1m
    input_series:
      - series: ionstream_source_last_seen_timestamp_seconds{job="ionstream", instance="a", source="roof"}
        values: 0+60x5 stale
      - series: ionstream_source_last_seen_timestamp_seconds{job="ionstream", instance="a", source="van"}
        values: 0x30
      - series: ionstream_source_last_seen_timestamp_seconds{job="ionstream", instance="b", source="van"}
        values: 0+60x30
      - series: ionstream_source_last_seen_timestamp_seconds{job="ionstream", instance="b", source="spectra.txt@1f"}
        values: 0x30
    alert_rule_test:
      - {alertname: IonstreamInstrumentSilent, eval_time: 14m, exp_alerts: []}
      - alertname: IonstreamInstrumentSilent
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, source: roof}
            exp_annotations: {summary: No particle from roof has been labeled for over 10 minutes.}

  - name: an hour with no particles is reported, but not one idle worker
    interval: 1m
    input_series:
      - series: ionstream_particles_total{job="ionstream", instance="a", status="labeled"}
        values: 0+100x70 7000x70
      - series: ionstream_particles_total{job="ionstream", instance="b", status="labeled"}
        values: 0x140
    alert_rule_test:
      - {alertname: IonstreamNothingLabeled, eval_time: 120m, exp_alerts: []}
      - alertname: IonstreamNothingLabeled
        eval_time: 135m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: No particle has been labeled for an hour.}

  - name: lasting lag is reported, but not a burst or a partition counted twice
    interval: 1m
    input_series:
      - series: ionstream_consumer_lag{job="ionstream", instance="a", partition="0"}
        values: 6000x50
      - series: ionstream_consumer_lag{job="ionstream", instance="b", partition="0"}
        values: 6000x50
      - series: ionstream_consumer_lag{job="ionstream", instance="b", partition="1"}
        values: 90000x5 0x20 6000x23
    alert_rule_test:
      - {alertname: IonstreamLagHigh, eval_time: 5m, exp_alerts: []}
      - {alertname: IonstreamLagHigh, eval_time: 25m, exp_alerts: []}
      - alertname: IonstreamLagHigh
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Over 10,000 messages have been waiting for the workers for 10 minutes."}

  - name: a rise in poor fits is reported, but not a share that was always high
    interval: 1m
    input_series:
      - series: ionstream_spectra_total{job="ionstream", polarity="positive", status="labeled"}
        values: 0+100x240
      - series: ionstream_spectra_total{job="ionstream", polarity="positive", status="empty"}
        values: 0+900x240
      - series: ionstream_poor_fits_total{job="ionstream", polarity="positive"}
        values: 0+5x180 940+40x59
      - series: ionstream_spectra_total{job="ionstream", polarity="negative", status="labeled"}
        values: 0+100x240
      - series: ionstream_poor_fits_total{job="ionstream", polarity="negative"}
        values: 0+60x240
    alert_rule_test:
      - {alertname: IonstreamPoorFitsRising, eval_time: 180m, exp_alerts: []}
      - alertname: IonstreamPoorFitsRising
        eval_time: 230m
        exp_alerts:
          - exp_labels: {severity: warning, polarity: positive}
            exp_annotations: {summary: The share of poor fits in positive spectra is over 15 points above the past day's.}

  - name: poor fits among a few spectra are not reported
    interval: 1m
    input_series:
      - series: ionstream_spectra_total{job="ionstream", polarity="positive", status="labeled"}
        values: 0+1x240
      - series: ionstream_poor_fits_total{job="ionstream", polarity="positive"}
        values: 0x180 1+1x59
    alert_rule_test:
      - {alertname: IonstreamPoorFitsRising, eval_time: 230m, exp_alerts: []}

  - name: one dead letter is reported for 15 minutes, even from before a worker's first scrape
    interval: 1m
    input_series:
      - series: ionstream_dead_letters_total{job="ionstream", instance="a", cause="unreadable"}
        values: 0x20 1x60
      - series: ionstream_dead_letters_total{job="ionstream", instance="b", cause="too_large"}
        values: _x50 1x30
    alert_rule_test:
      - {alertname: IonstreamDeadLetters, eval_time: 10m, exp_alerts: []}
      - alertname: IonstreamDeadLetters
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, cause: unreadable}
            exp_annotations: {summary: "Messages were set aside in the past 15 minutes: unreadable."}
      - alertname: IonstreamDeadLetters
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning, cause: too_large}
            exp_annotations: {summary: "Messages were set aside in the past 15 minutes: too_large."}
      - {alertname: IonstreamDeadLetters, eval_time: 70m, exp_alerts: []}

  - name: a refused library is reported for an hour, even from before a worker's first scrape
    interval: 1m
    input_series:
      - series: ionstream_library_refusals_total{job="ionstream", instance="a"}
        values: 0x70 1x100
      - series: ionstream_library_refusals_total{job="ionstream", instance="b"}
        values: _x150 1x20
    alert_rule_test:
      - {alertname: IonstreamLibraryRefused, eval_time: 10m, exp_alerts: []}
      - alertname: IonstreamLibraryRefused
        eval_time: 75m
        exp_alerts: &refused
          - exp_labels: {severity: warning}
            exp_annotations: {summary: A worker refused a library version in the past hour.}
      - {alertname: IonstreamLibraryRefused, eval_time: 140m, exp_alerts: []}
      - {alertname: IonstreamLibraryRefused, eval_time: 155m, exp_alerts: *refused}

  - name: a worker that stays down is reported, and so is having none, but not a restart
    interval: 1m
    input_series:
      - series: up{job="ionstream", instance="a"}
        values: 1 0 0 1 1 0x10 stale
      - series: up{job="ionstream", instance="b"}
        values: 1x15 stale
      - series: up{job="other", instance="c"}
        values: 0x15 1x15
    alert_rule_test:
      - {alertname: IonstreamWorkerDown, eval_time: 2m, exp_alerts: []}
      - alertname: IonstreamWorkerDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: ionstream, instance: a}
            exp_annotations: {summary: The worker at a has not answered for 5 minutes.}
      - {alertname: IonstreamNoWorkers, eval_time: 12m, exp_alerts: []}
      - alertname: IonstreamNoWorkers
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No worker has answered for 5 minutes.}
