apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ionstream-recorded
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 100Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ionstream-recorder
spec:
  # A folder has one writer, so the old pod must end before the new one starts.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: ionstream-recorder}
  template:
    metadata:
      labels: {app: ionstream-recorder}
    spec:
      enableServiceLinks: false  # they would set IONSTREAM_* variables, which are settings
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: recorder
          image: ionstream:local
          args: [record, --out, /data/recorded]
          env:
            - {name: IONSTREAM_CONFIG, value: /etc/ionstream/ionstream.toml}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/ionstream, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
            - {name: recorded, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: settings, configMap: {name: ionstream}}
        - {name: kafka, secret: {secretName: ionstream-kafka, defaultMode: 0440}}
        - {name: recorded, persistentVolumeClaim: {claimName: ionstream-recorded}}
        - {name: tmp, emptyDir: {}}
