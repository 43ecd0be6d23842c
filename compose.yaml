# Web, a worker and PostgreSQL on one host. docs/deploying.md says how to start them.
name: partkeep

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-partkeep: &partkeep
  <<: *confined
  build: .
  env_file: .env
  environment: &environment
    PARTKEEP_HOME: /data
    PARTKEEP_URL: ${PARTKEEP_URL:-http://localhost:8000}
    DATABASE_URL: postgres://partkeep_app:${APP_PASSWORD:?Set it in .env}@db/partkeep
    # env_file would otherwise pass these on.
    DATABASE_OWNER_URL: ""
    OWNER_PASSWORD: ""
    POSTGRES_PASSWORD: ""
  volumes: [data:/data]

services:
  db:
    <<: *confined
    image: docker.io/library/postgres:16
    user: postgres
    shm_size: 256m
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
      OWNER_PASSWORD: ${OWNER_PASSWORD:?Set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
      - ./scripts/create-database.sql:/docker-entrypoint-initdb.d/partkeep.sql:ro
    healthcheck:
      # Over TCP, which the server does not open until it has been set up.
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 3s
      start_period: 60s

  # The only service that knows the owner's password. Run backups and other commands through it.
  manage:
    <<: *partkeep
    command: [migrate]
    restart: "no"
    environment:
      <<: *environment
      DATABASE_OWNER_URL: postgres://partkeep_owner:${OWNER_PASSWORD}@db/partkeep
    healthcheck: {disable: true}
    depends_on:
      db: {condition: service_healthy}

  web:
    <<: *partkeep
    command: [serve, --host, 0.0.0.0, --jobs, "0"]
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      manage: {condition: service_completed_successfully}

  worker:
    <<: *partkeep
    command: [worker]
    # Running jobs finish first.
    stop_grace_period: 40s
    healthcheck: {disable: true}
    depends_on:
      manage: {condition: service_completed_successfully}

volumes:
  data:
  database:
