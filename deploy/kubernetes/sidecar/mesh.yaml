# Needs Istio. The route has no timeout, because a call may be silent for an hour. The mesh must not
# repeat a call that may have run.
apiVersion: networking.istio.io/v1
kind: VirtualService
metadata: { name: worker }
spec:
  hosts: [worker]
  http:
    - match: [{ port: 7840 }]
      route: [{ destination: { host: worker, port: { number: 7840 } } }]
      retries: { attempts: 2, retryOn: "connect-failure,refused-stream" }
---
# The sidecar asks for no token, so the mesh must authenticate every caller.
apiVersion: security.istio.io/v1
kind: PeerAuthentication
metadata: { name: worker }
spec:
  selector: { matchLabels: { app: worker } }
  mtls: { mode: STRICT }
  portLevelMtls: { "9090": { mode: PERMISSIVE } }
