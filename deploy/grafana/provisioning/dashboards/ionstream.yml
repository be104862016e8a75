apiVersion: 1
providers:
  - name: ionstream
    type: file
    options: {path: /etc/grafana/dashboards}
