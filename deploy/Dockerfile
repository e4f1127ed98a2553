# From the repository's root: docker build -f deploy/Dockerfile -t lastro .
FROM python:3.11-slim

COPY . /opt/lastro
RUN pip install --no-cache-dir -c /opt/lastro/deploy/constraints.txt "/opt/lastro[dask]" \
    && useradd --create-home --uid 1000 lastro \
    && install -d -o lastro /project

# Lastro turns telemetry off for itself. These do so for the `prefect` command.
ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false

USER lastro
WORKDIR /project
CMD ["lastro", "--help"]
