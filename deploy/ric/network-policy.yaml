# RMR has no authentication, and its messages change settings. So only the platform may reach it.
# The RIC's chart cannot carry this file: apply it before you install the xApp.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: aoi-xapp
  namespace: ricxapp
spec:
  podSelector:
    matchLabels: {app: ricxapp-aoi-xapp}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50051}, {port: 8080}] # These have tokens.
    - ports: [{port: 4560}, {port: 4561}]
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: ricplt}
