# The service beside a gNB in one pod, with its socket in a folder that only the two can see.
# The emulator stands in for the gNB: put your own container in its place.
apiVersion: v1
kind: Pod
metadata:
  name: gnb
  annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    fsGroup: 10001 # Both containers are then in the socket's group.
    seccompProfile: {type: RuntimeDefault}
  initContainers:
    # With this restart policy it starts before the gNB and stops after it, from Kubernetes 1.29 on.
    - name: aoi-xapp
      image: aoi-xapp:0.3.0
      restartPolicy: Always
      args: [aoi-xapp, serve, --socket, /run/aoi-xapp/socket, --grpc, "127.0.0.1:50051", --public-metrics]
      env:
        - name: AOI_XAPP_ADMIN_TOKEN
          valueFrom:
            secretKeyRef: {name: aoi-xapp, key: admin-token}
      ports:
        - {name: http, containerPort: 8080}
      resources:
        requests: {cpu: "1", memory: 512Mi}
        limits: {memory: 512Mi}
      startupProbe: # The gNB's container starts only once this has passed.
        httpGet: {path: /ric/v1/health/ready, port: http}
        periodSeconds: 1
        failureThreshold: 90
      livenessProbe:
        httpGet: {path: /ric/v1/health/alive, port: http}
        timeoutSeconds: 3
      securityContext: &locked-down
        runAsNonRoot: true
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: socket, mountPath: /run/aoi-xapp}
        - {name: state, mountPath: /var/lib/aoi-xapp}
  containers:
    - name: gnb
      image: aoi-xapp:0.3.0
      args: [aoi-emulator, run, nr-sensors, --policy, mw-auto, --set, timing.plan_slots=5, --realtime,
        --target, "socket:/run/aoi-xapp/socket", --cell-id, sensors, --slots, "1000000000"]
      securityContext: *locked-down
      volumeMounts:
        - {name: socket, mountPath: /run/aoi-xapp}
  volumes:
    - name: socket
      emptyDir: {medium: Memory}
    - name: state # Overrides last as long as the pod. To keep them, use a claim or Redis.
      emptyDir: {}
