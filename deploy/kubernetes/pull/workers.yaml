apiVersion: apps/v1
kind: Deployment
metadata: { name: stepgate }
spec:
  template:
    spec:
      # A sidecar (Kubernetes 1.29 or later) starts before Stepgate and is stopped after it, so it serves the drain.
      initContainers:
        - name: worker
          image: stepgate-pull-worker:0.1.0
          restartPolicy: Always
          env:
            - { name: STEPFLOW_TASKS_URL, value: "127.0.0.1:7841" }
            - { name: STEPFLOW_BLOB_URL, value: "127.0.0.1:7841" }
            - { name: STEPFLOW_QUEUE_NAME, value: python }
            - { name: STEPFLOW_MAX_CONCURRENT, value: "32" }
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
