# From the root of the repository:  docker build -f deploy/Dockerfile -t lowrank-streamer .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY solvers solvers
COPY streamer streamer
RUN python -m venv /opt/lowrank && /opt/lowrank/bin/pip install --no-cache-dir ".[avro,fast,parquet,protobuf]"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/lowrank /opt/lowrank
RUN useradd --uid 10001 --create-home lowrank \
    && install -d -o lowrank -g lowrank /var/cache/lowrank /var/lib/lowrank
# Numba keys its cache by CPU model. Naming a level (x86-64-v3 has AVX2) lets the kernels that are
# compiled here load on other machines. On ARM, build with --build-arg CPU=generic.
ARG CPU=x86-64-v3
ENV PATH=/opt/lowrank/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/lowrank \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES=""
USER 10001:10001
WORKDIR /var/lib/lowrank
RUN python -m streamer.warm
EXPOSE 8080
ENTRYPOINT ["lowrank"]
CMD ["--help"]
