# A NATS broker, Jaeger, workers and one run. docs/guides/kubernetes-slurm.md says how to make the image and the token.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - nats.yaml
  - jaeger.yaml
  - workers.yaml
  - run.yaml
images:
  # The workers and the run must be one build, so give each build a tag of its own.
  - name: meshemu
    newName: registry.example.com/meshemu
    newTag: "1"
