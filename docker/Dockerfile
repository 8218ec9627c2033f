# docker build -f docker/Dockerfile -t kdbridge .
ARG BASE=debian:12.11-slim

FROM ${BASE} AS libraries
ENV DEBIAN_FRONTEND=noninteractive
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 libgdal32 r-base-core r-cran-ks

FROM libraries AS build
RUN apt-get install -y --no-install-recommends build-essential ca-certificates python3-dev python3-venv \
    libgdal-dev libtirpc-dev libpcre2-dev liblzma-dev libbz2-dev libicu-dev libdeflate-dev
COPY docker/requirements.txt /tmp/
COPY . /src
# A site's own index or certificate comes in for this stage only.
ARG PIP_INDEX_URL
RUN --mount=type=secret,id=pip_cert \
    if [ -s /run/secrets/pip_cert ]; then export PIP_CERT=/run/secrets/pip_cert; fi \
    && python3 -m venv /opt/kdbridge \
    && /opt/kdbridge/bin/pip install --no-cache-dir --no-deps -r /tmp/requirements.txt /src \
    && /opt/kdbridge/bin/pip check \
    && /opt/kdbridge/bin/pip uninstall -y pip setuptools

FROM libraries AS runtime
COPY --from=build /opt/kdbridge /opt/kdbridge
COPY docker/entrypoint /opt/kdbridge/bin/
RUN /opt/kdbridge/bin/kdbridge doctor > /opt/kdbridge/versions.txt \
    && dpkg-query -W >> /opt/kdbridge/versions.txt \
    && useradd --uid 1000 --no-create-home kdbridge \
    && install -d -m 0777 /data \
    && rm -rf /etc/apt/sources.list* /etc/apt/apt.conf.d /etc/apt/auth.conf* /var/lib/apt/lists \
        /var/cache/* /var/log/* /root/.cache /root/.config /tmp/*

# One flat layer, so that nothing removed above, such as a mirror's address, lives on beneath it.
FROM scratch
COPY --from=runtime / /
ENV PATH=/opt/kdbridge/bin:/usr/bin:/bin LANG=C.UTF-8
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["/opt/kdbridge/bin/entrypoint"]
CMD ["--help"]
