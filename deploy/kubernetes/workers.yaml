# Scale these at any time, even during a run: kubectl scale deployment meshemu-worker --replicas 20
apiVersion: apps/v1
kind: Deployment
metadata:
  name: meshemu-worker
spec:
  replicas: 3
  selector:
    matchLabels: {app: meshemu-worker}
  template:
    metadata:
      labels: {app: meshemu-worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: meshemu
          args: [worker, "--cores=$(CORES)", "--health=:8080", --wait=5m]
          env:
            - {name: NATS_URL, value: "nats://meshemu-nats:4222"}
            - name: EMU_TOKEN
              valueFrom:
                secretKeyRef: {name: meshemu, key: token}
            - name: CORES
              valueFrom:
                resourceFieldRef: {resource: limits.cpu}
          ports:
            - {name: health, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 2
            timeoutSeconds: 5
          # A worker finds its memory limit by itself, and takes only as many runs at once as fit.
          resources:
            limits: {cpu: "2", memory: 4Gi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: tmp
          emptyDir: {}
