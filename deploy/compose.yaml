# Put DB_PASSWORD=… in deploy/.env, with letters and digits only. Then: docker compose up -d
name: ddd

services:
  database:
    image: mariadb:11.4
    restart: unless-stopped
    environment:
      MARIADB_RANDOM_ROOT_PASSWORD: "1"
      MARIADB_DATABASE: ddd
      MARIADB_USER: ddd
      MARIADB_PASSWORD: ${DB_PASSWORD:?set it in deploy/.env}
    volumes: ["database:/var/lib/mysql"]
    healthcheck:
      test: ["CMD", "healthcheck.sh", "--connect", "--innodb_initialized"]
      interval: 5s
      retries: 24

  server:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    depends_on:
      database: { condition: service_healthy }
    environment:
      DDD_DB: mysql://ddd:${DB_PASSWORD}@database/ddd
      DDD_WEB: 0.0.0.0:8080
    ports: ["7733:7733", "127.0.0.1:8080:8080"]
    volumes: ["keys:/var/lib/ddd"]

volumes:
  database:
  keys:
