apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: aoi-xapp-redis
spec:
  serviceName: aoi-xapp-redis
  selector:
    matchLabels: {app.kubernetes.io/name: aoi-xapp-redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: aoi-xapp-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.2-alpine
          # Each write reaches the disk before it is acknowledged.
          args: [redis-server, --appendonly, "yes", --appendfsync, always, --requirepass, $(REDISCLI_AUTH)]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: aoi-xapp, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {cpu: 500m, memory: 256Mi}
          readinessProbe:
            exec: {command: [redis-cli, ping]}
          livenessProbe:
            tcpSocket: {port: redis}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: aoi-xapp-redis
spec:
  selector: {app.kubernetes.io/name: aoi-xapp-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
