# The xApp, an emulated gNB in real time, Prometheus and Grafana. Ports are published on loopback.
x-locked-down: &locked-down
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  xapp:
    <<: *locked-down
    build: .
    # Only these containers and this machine can reach it. For more, see docs/how-to/deploy.md.
    command: [aoi-xapp, serve, --insecure]
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    volumes: ["xapp-state:/var/lib/aoi-xapp"]

  emulator:
    <<: *locked-down
    build: .
    command: >
      aoi-emulator run nr-sensors --policy mw-auto --set timing.plan_slots=5
      --target xapp:50051 --realtime --cell-id sensors --slots 1000000000
    healthcheck: {disable: true}
    depends_on:
      xapp: {condition: service_healthy}

  prometheus:
    <<: *locked-down
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus-data:/prometheus"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/aoi-xapp.json
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  xapp-state:
  prometheus-data:
