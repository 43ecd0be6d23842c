# Any Debian 12 or later will do as the base.
ARG BASE=docker.io/library/debian:bookworm-slim

FROM ${BASE} AS system
# OpenCASCADE links to the three libraries even without a display.
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes -qq --no-install-recommends \
        ca-certificates libexpat1 libgl1 libx11-6 python3 python3-venv tini \
    && rm -rf /var/lib/apt/lists/*

FROM system AS build
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --quiet uv
COPY . /source
RUN /opt/uv/bin/uv venv --quiet --python /usr/bin/python3 /opt/partkeep \
    && /opt/uv/bin/uv pip install --quiet --no-cache --compile-bytecode --python /opt/partkeep \
        --constraint /source/requirements.txt /source

FROM system
COPY --from=build /opt/partkeep /opt/partkeep
RUN useradd --uid 10001 --home-dir /data partkeep && install -d -o partkeep -m 700 /data
ENV PATH=/opt/partkeep/bin:/usr/local/bin:/usr/bin:/bin PARTKEEP_HOME=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=120s CMD ["python", "-c", \
    "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=5); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["tini", "--", "partkeep"]
CMD ["serve", "--host", "0.0.0.0"]
