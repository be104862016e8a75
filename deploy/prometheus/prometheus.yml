global:
  scrape_interval: 15s
  evaluation_interval: 30s

rule_files: [alerts.yml]

scrape_configs:
  # The rules and the dashboard select the workers by this name.
  - job_name: ionstream
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 6066
