# A pod to copy the results from, since `kubectl cp` needs one that is running and has tar. It is not in the kustomization:
# start it once the run has ended, as the volume may not be shared between machines.
apiVersion: v1
kind: Pod
metadata:
  name: meshemu-results
spec:
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: results
      image: nats:2.12-alpine
      command: [sleep, "3600"]
      volumeMounts:
        - {name: results, mountPath: /results, readOnly: true}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
  volumes:
    - name: results
      persistentVolumeClaim: {claimName: meshemu-results}
