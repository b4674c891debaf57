apiVersion: v1
kind: Service
metadata:
  name: stepgate
  labels: { app: stepgate }
spec:
  selector: { app: stepgate }
  ports:
    - { name: http, port: 7840, targetPort: http, appProtocol: http }
    - { name: admin, port: 9090, targetPort: admin, appProtocol: http }
