apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: meshemu-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: meshemu-run
spec:
  # A run that fails would fail again in the same way.
  backoffLimit: 0
  template:
    metadata:
      labels: {app: meshemu-run}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: wait-for-nats
          image: meshemu
          args: [worker, --check, --wait=5m]
          env:
            - {name: NATS_URL, value: "nats://meshemu-nats:4222"}
            - name: EMU_TOKEN
              valueFrom:
                secretKeyRef: {name: meshemu, key: token}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        - name: run
          image: meshemu
          # Any command that takes --workers can go here.
          args: [run, demo, --speed=max, --workers=3, --all-workers, --wait=5m, "--jaeger=http://localhost:16686"]
          workingDir: /results
          env:
            - {name: NATS_URL, value: "nats://meshemu-nats:4222"}
            - name: EMU_TOKEN
              valueFrom:
                secretKeyRef: {name: meshemu, key: token}
            - {name: OTEL_EXPORTER_OTLP_ENDPOINT, value: "http://meshemu-jaeger:4318"}
          resources:
            requests: {cpu: "1", memory: 1Gi}
          volumeMounts:
            - {name: results, mountPath: /results}
            - {name: scenario, mountPath: /scenario}
            - {name: tmp, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: results
          persistentVolumeClaim: {claimName: meshemu-results}
        - name: scenario
          configMap: {name: meshemu-scenario, optional: true}
        - name: tmp
          emptyDir: {}
