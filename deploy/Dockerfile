# Build from the root of the repository:
#   docker build --file deploy/Dockerfile --tag dcrack .
# BASE is any Debian image with Python 3.11 or later and its venv module.
ARG BASE=python:3.12-slim-bookworm

FROM ${BASE} AS build
COPY pyproject.toml README.md LICENSE /source/
COPY dcrack /source/dcrack
RUN python3 -m venv /opt/dcrack && /opt/dcrack/bin/pip install --no-cache-dir "/source[s3]"

FROM ${BASE}
COPY --from=build /opt/dcrack /opt/dcrack
RUN useradd --uid 1000 --create-home dcrack && install -d -o dcrack -g dcrack /data
# The installation is read-only, so compiled kernels go to /tmp, which any user id can write.
ENV PATH=/opt/dcrack/bin:/usr/local/bin:/usr/bin:/bin \
    NUMBA_CACHE_DIR=/tmp/numba \
    MPLCONFIGDIR=/tmp/matplotlib
USER 1000:1000
WORKDIR /data
# No ENTRYPOINT: the same image runs `dask scheduler`, `dask worker` and `dcrack`.
CMD ["dcrack", "--help"]
