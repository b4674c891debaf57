apiVersion: apps/v1
kind: Deployment
metadata: { name: stepgate }
spec:
  selector: { matchLabels: { app: stepgate } }
  strategy: { rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } }
  template:
    metadata:
      labels: { app: stepgate }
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
          # With STEPGATE_TOKEN, STEPGATE_SECRET_KEY and DATABASE_URL.
          envFrom: [{ secretRef: { name: stepgate } }]
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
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
      volumes:
        - { name: config, configMap: { name: stepgate } }
        - { name: tmp, emptyDir: {} }
