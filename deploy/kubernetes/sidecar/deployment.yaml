apiVersion: apps/v1
kind: Deployment
metadata: { name: worker }
spec:
  selector: { matchLabels: { app: worker } }
  strategy: { rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } }
  template:
    metadata:
      labels: { app: worker }
      annotations:
        # Istio's proxy must be up before Stepgate connects to anything, and must outlast its drain.
        proxy.istio.io/config: '{ "holdApplicationUntilProxyStarts": true, "terminationDrainDuration": "35s" }'
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: stepgate
          image: stepgate:0.1.0
          ports:
            - { name: http, containerPort: 7840 }
            - { name: admin, containerPort: 9090 }
          env:
            - name: STEPGATE_JAVA_OPTS
              value: -Xmx48m -Xmn8m -Xss512k -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=32m -XX:MaxDirectMemorySize=32m
          resources:
            requests: { cpu: 100m, memory: 192Mi }
            limits: { memory: 192Mi }
          startupProbe: { httpGet: { path: /livez, port: admin }, periodSeconds: 1, failureThreshold: 120 }
          livenessProbe: { httpGet: { path: /livez, port: admin }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { path: /readyz, port: admin }, periodSeconds: 2 }
          # The endpoint has to leave the load balancers before the drain begins.
          lifecycle: { preStop: { exec: { command: [sleep, "5"] } } }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/stepgate, readOnly: true }
            - { name: tmp, mountPath: /tmp }
        - name: worker
          image: shout-worker:0.1.0
          env: [{ name: WORKER_HOST, value: 127.0.0.1 }]
          resources:
            requests: { cpu: 500m, memory: 256Mi }
          # It has to outlast Stepgate's drain.
          lifecycle: { preStop: { exec: { command: [sleep, "32"] } } }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
      volumes:
        - { name: config, configMap: { name: worker } }
        - { name: tmp, emptyDir: {} }
