# The gateway's replicas, each with workers that pull from it in its own pod.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../gateway]
patches: [{ path: workers.yaml }]
configMapGenerator:
  - name: stepgate
    behavior: replace
    files: [config.yml]
