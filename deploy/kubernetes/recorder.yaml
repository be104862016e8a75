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
          args: [record, --out, /data/recorded, --part-size, "256", --part-hours, "24", --compress,
                 --web-host, 0.0.0.0, --web-port, "6070"]
          env:
            - {name: IONSTREAM_CONFIG, value: /etc/ionstream/ionstream.toml}
          ports:
            - {name: metrics, containerPort: 6070}
          # This allows for checking the files after a crash.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 15
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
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
---
# The name by which Prometheus reaches the recorder, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: ionstream-recorder
spec:
  publishNotReadyAddresses: true
  selector: {app: ionstream-recorder}
  ports:
    - {name: metrics, port: 6070, targetPort: metrics}
