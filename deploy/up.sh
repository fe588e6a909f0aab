#!/bin/sh
# The Docker stack. It needs nothing but Docker with Compose.
#
#   up.sh                    build, write what settings and secrets are missing, and start
#   up.sh down               stop; nothing is deleted
#   up.sh compose ARGUMENTS  any compose command, such as `ps` or `logs -f spo2-apnea`
#   up.sh COMMAND ...        any eupnea command, such as `doctor`, `nights` or `init --bed attic`
#
# SENSORS=oximeter,heart chooses the sensors and NETWORK=1 (or 0) admits other machines; both are remembered.
# DEMO=1 replays a simulated night. STACK_DIR (default ~/eupnea-stack) holds everything that is kept.
set -eu

fail() { echo "up.sh: $*" >&2; exit 1; }

deploy=$(cd "$(dirname "$0")" && pwd)
if docker compose version >/dev/null 2>&1; then
    program="docker compose"
elif command -v docker-compose >/dev/null; then
    program=docker-compose
else
    fail "Docker with Compose is not installed; see https://docs.docker.com/engine/install/"
fi
engine=$(docker info 2>&1) || fail "Docker does not answer. Start it, and join the group docker or use sudo."
case $engine in
    *rootless* | *userns*) fail "with rootless or remapped users, containers cannot read the secrets" ;;
esac
case $(uname -m) in armv*) fail "this needs a 64-bit system, such as Raspberry Pi OS (64-bit)" ;; esac

# The containers run as whoever owns STACK_DIR: the caller, the person behind sudo, and never root.
home=$HOME
[ "$(id -u)" != 0 ] || [ -z "${SUDO_USER:-}" ] || home=$(getent passwd "$SUDO_USER" | cut -d: -f6)
STACK_DIR=${STACK_DIR:-$home/eupnea-stack}
owner=$(id -u):$(id -g)
[ "$(id -u)" != 0 ] || owner=${SUDO_UID:-0}:${SUDO_GID:-0}
[ "${owner%:*}" != 0 ] || owner=1000:1000
if [ -d "$STACK_DIR/secrets" ]; then
    owner=$(ls -nd "$STACK_DIR/secrets" | awk '{print $3 ":" $4}')
fi
# Docker would create a missing folder for root.
for folder in "" settings settings/.home-assistant secrets data mosquitto grafana \
    influxdb influxdb/data influxdb/config; do
    [ -d "$STACK_DIR/$folder" ] || install -d -m 700 -o "${owner%:*}" -g "${owner#*:}" "$STACK_DIR/$folder"
done
STACK_DIR=$(cd "$STACK_DIR" && pwd)

group_id() { getent group "$1" 2>/dev/null | cut -d: -f3; }
export STACK_DIR STACK_USER="$owner" STACK_WORK_DIR="$PWD"
STACK_TIMEZONE=${TZ:-$(readlink /etc/localtime | sed 's|.*/zoneinfo/||')}
STACK_HIDRAW_MAJOR=$(awk '$2 == "hidraw" {print $1}' /proc/devices 2>/dev/null || true)
STACK_AUDIO_GID=$(group_id audio) STACK_DIALOUT_GID=$(group_id dialout)
STACK_PLUGDEV_GID=$(group_id plugdev) STACK_I2C_GID=$(group_id i2c)
export STACK_TIMEZONE STACK_HIDRAW_MAJOR STACK_AUDIO_GID STACK_DIALOUT_GID STACK_PLUGDEV_GID STACK_I2C_GID

case ${NETWORK:-} in
    "") ;;
    0) rm -f "$STACK_DIR/.network" ;;
    1) [ -e "$STACK_DIR/.network" ] || touch "$STACK_DIR/.network" ;;
    *) fail "NETWORK is 1 or 0, not $NETWORK" ;;
esac
compose() {
    [ ! -e "$STACK_DIR/.network" ] || set -- -f "$deploy/compose.network.yaml" "$@"
    $program -p eupnea -f "$deploy/compose.yaml" "$@"
}
eupnea() {
    if [ -t 0 ] && [ -t 1 ]; then compose run --rm tools "$@"; else compose run --rm -T tools "$@"; fi
}
init() {
    compose build tools
    echo "Settings: $STACK_DIR/settings/eupnea.toml"
    echo "Secrets:  $STACK_DIR/secrets"
    eupnea init --docker "$@"
}
export COMPOSE_PROFILES=server,analysis,microphone,oximeter,heart,home-assistant,demo,tools

case ${1:-up} in
    up) ;;
    down) compose down; exit ;;
    compose) shift; compose "$@"; exit ;;
    init) shift; init "$@"; echo "\`make up\` applies it."; exit ;;
    *) eupnea "$@"; exit ;;
esac

init ${SENSORS:+--sensors "$SENSORS"}
profiles=$(cat "$STACK_DIR/settings/.profiles")
[ -n "$profiles" ] || fail "nothing is to run on this machine; choose sensors with SENSORS="
case $profiles in
    *server*) ;;
    *) [ "${DEMO:-0}" = 0 ] || fail "the demo runs on the server" ;;
esac

# Compose sees no change in a mounted file, so start afresh when one has changed, and only then.
state=$(cat "$STACK_DIR"/settings/eupnea.toml "$STACK_DIR"/secrets/* "$deploy"/../mosquitto/*.conf \
    "$deploy"/../grafana/provisioning/*/* | cksum)
[ "$state" = "$(cat "$STACK_DIR/.started" 2>/dev/null)" ] || compose down
COMPOSE_PROFILES=$profiles
[ "${DEMO:-0}" = 0 ] || COMPOSE_PROFILES=$profiles,demo
# The InfluxDB image silently skips a script that has lost its mode, as it does in a zip file.
[ -x "$deploy/influxdb-accounts.sh" ] || chmod +x "$deploy/influxdb-accounts.sh"
compose up -d
rm -f "$STACK_DIR/.started"  # an earlier `sudo make up` left it to root
echo "$state" >"$STACK_DIR/.started"

case $profiles in *server*)
    port=${STACK_GRAFANA_PORT:-3000}
    grafana=http://$(uname -n):${port##*:}
    echo "Grafana:  $grafana, as admin with the password in $STACK_DIR/secrets/grafana-admin"
    [ "${DEMO:-0}" = 0 ] || echo "Demo:     $grafana/d/eupnea-tonight?var-bed=demo&var-origin=simulated"
esac
echo "Check it: $0 doctor"
