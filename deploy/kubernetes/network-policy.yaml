# RMR is off here. If you turn it on, only a RIC's platform may reach it, as it has no authentication.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: aoi-xapp
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: aoi-xapp}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50051}, {port: 8080}] # These have tokens.
    - ports: [{port: 4560}, {port: 4561}]
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: ricplt}
