apiVersion: v1
kind: Service
metadata:
  name: meshemu-jaeger
spec:
  selector: {app: meshemu-jaeger}
  ports:
    - {name: otlp, port: 4318}
    - {name: web, port: 16686}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: meshemu-jaeger
spec:
  replicas: 1
  selector:
    matchLabels: {app: meshemu-jaeger}
  template:
    metadata:
      labels: {app: meshemu-jaeger}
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
        # It keeps its traces in memory, so they go with the pod.
        - name: jaeger
          image: jaegertracing/jaeger:2.12.0
          env:
            - {name: JAEGER_LISTEN_HOST, value: 0.0.0.0}
          ports:
            - {name: otlp, containerPort: 4318}
            - {name: web, containerPort: 16686}
          readinessProbe:
            httpGet: {path: /api/services, port: web}
            periodSeconds: 2
          resources:
            requests: {cpu: 250m, memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
