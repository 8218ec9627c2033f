# docker build -f docker/Dockerfile -t kdbridge .
# To get the same image again, give BASE as debian@sha256:DIGEST and a SNAPSHOT: see docs/reproducing.md.
ARG BASE=debian:12.11-slim

FROM ${BASE} AS libraries
ARG SNAPSHOT
ARG SNAPSHOT_ARCHIVE
ENV DEBIAN_FRONTEND=noninteractive
COPY docker/use-snapshot /tmp/
RUN sh /tmp/use-snapshot "$SNAPSHOT_ARCHIVE" "$SNAPSHOT" \
    && apt-get update --error-on=any \
    && apt-get install -y --no-install-recommends python3 libgdal32 r-base-core r-cran-ks

FROM libraries AS build
RUN apt-get install -y --no-install-recommends build-essential ca-certificates python3-dev python3-venv \
    libgdal-dev libtirpc-dev libpcre2-dev liblzma-dev libbz2-dev libicu-dev libdeflate-dev
WORKDIR /opt/kdbridge/built-from
COPY docker/build-tools.txt docker/requirements.txt ./
# A site's own index or certificate comes in for this stage only.
ARG PIP_INDEX_URL
# Without isolation, pip fetches no unpinned tool, and gdal sees NumPy and so gets ReadAsArray.
# gdal and rpy2 only wrap their libraries, so optimising them would just slow the build.
RUN --mount=type=secret,id=pip_cert \
    if [ -s /run/secrets/pip_cert ]; then export PIP_CERT=/run/secrets/pip_cert; fi \
    && python3 -m venv /tools \
    && /tools/bin/pip install --no-cache-dir --no-compile --require-hashes --only-binary :all: -r build-tools.txt \
    && CFLAGS="-O0 -g0" CXXFLAGS="-O0 -g0" /tools/bin/pip wheel --no-cache-dir --no-build-isolation --no-deps \
        --require-hashes -r requirements.txt --wheel-dir /wheels
COPY . /src
RUN (cd /src && find . -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum) > source.txt \
    && { /tools/bin/pip list --format freeze | sed 's/==/ /'; dpkg-query -W; } > tools.txt \
    && /tools/bin/pip wheel --no-index --no-build-isolation --no-deps /src --wheel-dir /wheels \
    && python3 -m venv --without-pip /opt/kdbridge \
    && /tools/bin/pip --python /opt/kdbridge/bin/python install --no-index /wheels/*.whl

FROM libraries AS runtime
ARG BASE
ARG SNAPSHOT
COPY --from=build /opt/kdbridge /opt/kdbridge
COPY docker/entrypoint /opt/kdbridge/bin/
COPY docker/record.py /tmp/
RUN /opt/kdbridge/bin/python /tmp/record.py \
    && /opt/kdbridge/bin/python -c "import osgeo.gdal_array" \
    && /opt/kdbridge/bin/kdbridge doctor \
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
