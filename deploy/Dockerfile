# One image for every service, on arm64 and amd64. Build it from the repository's root.
FROM python:3.11.13-slim-bookworm AS build
# PyAudio is the one dependency without a wheel.
RUN apt-get update \
 && apt-get install -y --no-install-recommends gcc libc6-dev portaudio19-dev
RUN python -m venv /opt/eupnea
COPY deploy/requirements.txt /src/requirements.txt
RUN /opt/eupnea/bin/pip install --no-cache-dir -r /src/requirements.txt \
 && find /opt/eupnea/lib/python3.11/site-packages/scipy -type d -name tests -prune -exec rm -r {} +
COPY . /src
RUN /opt/eupnea/bin/pip install --no-cache-dir --no-deps /src \
 && /opt/eupnea/bin/pip check

FROM python:3.11.13-slim-bookworm
RUN apt-get update \
 && apt-get install -y --no-install-recommends libportaudio2 tzdata \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 1000 --no-create-home eupnea \
 && install -d -o eupnea -m 700 /data
COPY --from=build /opt/eupnea /opt/eupnea
ENV PATH=/opt/eupnea/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1 MALLOC_ARENA_MAX=2 EUPNEA_DATA_DIR=/data
USER 1000
WORKDIR /data
ENTRYPOINT ["eupnea"]
CMD ["run"]
