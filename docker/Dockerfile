# From the top of the checkout:  docker build -f docker/Dockerfile -t thtlaplace .
FROM debian:13-slim

# Forms are compiled at run time. On x86_64 DOLFINx comes from a wheel, and elsewhere the script gets Debian's.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/thtlaplace
COPY pyproject.toml constraints.txt requirements.txt README.md LICENSE ./
COPY scripts scripts
COPY thtlaplace thtlaplace
RUN PIP_NO_CACHE_DIR=1 sh scripts/install.sh \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 modeller \
    && install -d -o modeller /data

# No cache is named here, since Apptainer's users would share it. Each user's goes into a home, or a private folder.
ENV PATH=/opt/thtlaplace/.venv/bin:$PATH
USER 1000
WORKDIR /data
CMD ["thtlaplace", "--help"]
