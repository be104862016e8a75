# Set the broker and the user name. The Secret is yours to create: see docs/guides/operations.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: ionstream
data:
  ionstream.toml: |
    broker = "kafka:9093"
    replication = 3
    log-format = "json"
    tls = true
    tls-ca = "/run/secrets/kafka/ca.pem"
    sasl-mechanism = "scram-sha-512"
    sasl-username = "ionstream"
    sasl-password-file = "/run/secrets/kafka/password"

    [worker]
    web-host = "0.0.0.0"
    web-port = 6066
