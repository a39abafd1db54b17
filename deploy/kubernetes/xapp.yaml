apiVersion: apps/v1
kind: Deployment
metadata:
  name: aoi-xapp
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: aoi-xapp}
  template:
    metadata:
      labels: {app.kubernetes.io/name: aoi-xapp}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      automountServiceAccountToken: false
      # Otherwise the Service below would inject AOI_XAPP_* variables of its own.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: aoi-xapp}
      containers:
        - name: aoi-xapp
          image: aoi-xapp
          args: [aoi-xapp, serve, --config, /etc/aoi-xapp/config.yaml]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: aoi-xapp, key: redis-password}
            - name: AOI_XAPP_STATE
              value: redis://:$(REDIS_PASSWORD)@aoi-xapp-redis:6379
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
          # Two whole cores, one for the slot path and one for gRPC's threads. A lower limit
          # would throttle the process for tens of slots at a time.
          resources:
            requests: {cpu: "2", memory: 512Mi}
            limits: {cpu: "2", memory: 512Mi}
          startupProbe:
            httpGet: {path: /ric/v1/health/ready, port: http}
            periodSeconds: 1
            failureThreshold: 90
          readinessProbe:
            httpGet: {path: /ric/v1/health/ready, port: http}
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /ric/v1/health/alive, port: http}
            timeoutSeconds: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/aoi-xapp, readOnly: true}
            - {name: tokens, mountPath: /run/secrets/aoi-xapp, readOnly: true}
      volumes:
        - name: config
          configMap: {name: aoi-xapp}
        - name: tokens
          secret: {secretName: aoi-xapp}
---
apiVersion: v1
kind: Service
metadata:
  name: aoi-xapp
spec:
  selector: {app.kubernetes.io/name: aoi-xapp}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: aoi-xapp
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: aoi-xapp}
