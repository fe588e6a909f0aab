#!/bin/sh
# Installs Compose 2 from conda-forge in the folder $1, for the tests of compose.yaml. Its `config` needs no Docker.
set -eu

if [ -x "$1/bin/docker-compose" ] || docker compose version >/dev/null 2>&1; then
    exit 0
fi
for installer in micromamba mamba conda; do
    if command -v "$installer" >/dev/null; then
        echo "Installing Compose 2 in $1"
        exec "$installer" create --quiet --yes --prefix "$1" --override-channels -c conda-forge docker-compose=2
    fi
done
echo "Compose 2's tests will be skipped: they need \`docker compose\`, or micromamba or conda to install it." >&2
