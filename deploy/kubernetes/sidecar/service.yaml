apiVersion: v1
kind: Service
metadata:
  name: worker
  labels: { app: worker }
spec:
  selector: { app: worker }
  ports:
    - { name: http, port: 7840, targetPort: http, appProtocol: http }
    - { name: admin, port: 9090, targetPort: admin, appProtocol: http }
