# A Prefect server on PostgreSQL, and a worker that runs the closes of one project.
#
#   export LASTRO_PROJECT=/srv/lastro POSTGRES_PASSWORD=... PREFECT_SERVER_API_AUTH_STRING=user:password
#   docker compose -f deploy/compose.yaml up --build --detach
name: lastro

x-lastro: &lastro
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Choose a password of letters and digits}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 20

  server:
    <<: *lastro
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@database/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_SERVER_API_AUTH_STRING:?Set it to user:password}
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/lastro/ui
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      database:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 60

  worker:
    <<: *lastro
    command:
      - sh
      - -ec
      - |
        prefect work-pool create lastro --type process --overwrite
        prefect --no-prompt deploy --all --prefect-file /opt/lastro/deploy/prefect.yaml
        exec prefect worker start --pool lastro --limit 2
    environment:
      LASTRO_PROJECT: /project
      LASTRO_WEBHOOK: ${LASTRO_WEBHOOK:-}
      PREFECT_API_URL: http://server:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_SERVER_API_AUTH_STRING}
      PREFECT_UI_URL: http://127.0.0.1:4200
    volumes:
      - ${LASTRO_PROJECT:?Name the project's folder, which user 1000 must be able to write}:/project
    depends_on:
      server:
        condition: service_healthy

volumes:
  database:
