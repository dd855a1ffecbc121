apiVersion: v1
kind: ConfigMap
metadata:
  name: meshemu-nats
data:
  nats.conf: |
    port: 4222
    http_port: 8222
    authorization { token: $QUOTED_TOKEN }
---
apiVersion: v1
kind: Service
metadata:
  name: meshemu-nats
spec:
  selector: {app: meshemu-nats}
  ports:
    - {name: nats, port: 4222}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: meshemu-nats
spec:
  replicas: 1
  # Two brokers at once would each have only some of the workers.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: meshemu-nats}
  template:
    metadata:
      labels: {app: meshemu-nats}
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
        - name: nats
          image: nats:2.12-alpine
          command: [nats-server, --config, /etc/meshemu/nats.conf]
          env:
            - name: EMU_TOKEN
              valueFrom:
                secretKeyRef: {name: meshemu, key: token}
            # NATS parses a variable's value, and would take a token that starts with a digit for a number.
            - {name: QUOTED_TOKEN, value: '"$(EMU_TOKEN)"'}
          ports:
            - {name: nats, containerPort: 4222}
            - {name: monitor, containerPort: 8222}
          readinessProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 2
          resources:
            requests: {cpu: 250m, memory: 256Mi}
          volumeMounts:
            - {name: config, mountPath: /etc/meshemu}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: config
          configMap: {name: meshemu-nats}
