# Any Debian-like base with python3 (3.11 or later) and its venv module will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

# hadolint ignore=DL3006
FROM ${BASE_IMAGE} AS build
# Kernels for a generic CPU, so that the cache is good on every node.
ENV NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/aoi-xapp/kernels
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY xapp xapp
COPY emulator emulator
# Numba checks its cache against file times, which image layers round to whole seconds.
RUN python3 -m venv /opt/aoi-xapp \
    && /opt/aoi-xapp/bin/pip install --no-cache-dir --constraint constraints.txt '.[redis]' \
    && find /opt/aoi-xapp/lib/python3*/site-packages/xapp /opt/aoi-xapp/lib/python3*/site-packages/emulator \
        -name '*.py' -exec touch --date @1700000000 {} + \
    && /opt/aoi-xapp/bin/python -m compileall -q /opt/aoi-xapp/lib/python3*/site-packages/xapp \
        /opt/aoi-xapp/lib/python3*/site-packages/emulator \
    && /opt/aoi-xapp/bin/python -P -m xapp.host.warm_up \
    && /opt/aoi-xapp/bin/aoi-emulator run --slots 10 \
    && chmod -R a+rX /opt/aoi-xapp/kernels
COPY deploy/docker/entrypoint deploy/docker/healthcheck.py /opt/aoi-xapp/bin/

# hadolint ignore=DL3006
FROM ${BASE_IMAGE}
COPY --from=build /opt/aoi-xapp /opt/aoi-xapp
RUN install --directory --owner 10001 --group 10001 /var/lib/aoi-xapp /run/aoi-xapp
# A config file wins over AOI_XAPP_DEFAULT_*, as it would not over AOI_XAPP_*.
ENV PATH=/opt/aoi-xapp/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/dev/shm/aoi-xapp-kernels \
    AOI_XAPP_DEFAULT_GRPC=0.0.0.0:50051 \
    AOI_XAPP_DEFAULT_HTTP=0.0.0.0:8080 \
    AOI_XAPP_DEFAULT_ADDRESS_FILE=/dev/shm/aoi-xapp-http \
    AOI_XAPP_DEFAULT_LOG_FORMAT=json
USER 10001:10001
# The default store, aoi-xapp.db, lands here.
WORKDIR /var/lib/aoi-xapp
VOLUME /var/lib/aoi-xapp
EXPOSE 50051 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["python", "/opt/aoi-xapp/bin/healthcheck.py"]
ENTRYPOINT ["entrypoint"]
CMD ["aoi-xapp", "serve"]
