# Needs Istio. The route has no timeout, because a call may be silent for an hour. The mesh must not
# repeat a call that may have run.
apiVersion: networking.istio.io/v1
kind: VirtualService
metadata: { name: stepgate }
spec:
  hosts: [stepgate]
  http:
    - match: [{ port: 7840 }]
      route: [{ destination: { host: stepgate, port: { number: 7840 } } }]
      retries: { attempts: 2, retryOn: "connect-failure,refused-stream" }
