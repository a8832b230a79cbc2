# From the project's root: docker build -f deploy/Dockerfile -t ddd .
FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/ddd && /opt/ddd/bin/pip install --no-cache-dir /source

FROM python:3.12-slim
COPY --from=build /opt/ddd /opt/ddd
RUN useradd --system --home-dir /var/lib/ddd ddd && install -d -o ddd -m 700 /var/lib/ddd
ENV PATH=/opt/ddd/bin:$PATH DDD_HOME=/var/lib/ddd
USER ddd
VOLUME /var/lib/ddd
EXPOSE 7733 8080
ENTRYPOINT ["ddd"]
CMD ["server", "run"]
