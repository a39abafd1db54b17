# The service beside a gNB on one host, with its socket in a volume that they share.
# The emulator stands in for the gNB: put your own container in its place.
services:
  xapp:
    build: ../..
    command: [aoi-xapp, serve, --socket, /run/aoi-xapp/socket, --grpc, "127.0.0.1:50051", --insecure]
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["socket:/run/aoi-xapp", "state:/var/lib/aoi-xapp"]
    read_only: true
    restart: unless-stopped

  gnb:
    build: ../..
    command: [aoi-emulator, run, nr-sensors, --policy, mw-auto, --set, timing.plan_slots=5, --realtime,
      --target, "socket:/run/aoi-xapp/socket", --cell-id, sensors, --slots, "1000000000"]
    group_add: ["10001"] # The socket's group.
    volumes: ["socket:/run/aoi-xapp"]
    network_mode: none
    healthcheck: {disable: true}
    depends_on:
      xapp: {condition: service_healthy}

volumes:
  socket:
  state:
