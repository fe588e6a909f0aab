#!/bin/sh
# The InfluxDB image runs this once, after its own set-up. It gives influx-writer and Grafana the 1.x kind of
# account, limited to the one bucket, so that neither holds the administrator's token.
set -eu
bucket=$DOCKER_INFLUXDB_INIT_BUCKET_ID
org=$DOCKER_INFLUXDB_INIT_ORG

influx v1 dbrp create --org "$org" --bucket-id "$bucket" --db eupnea --rp autogen --default >/dev/null
influx v1 auth create --org "$org" --read-bucket "$bucket" --write-bucket "$bucket" \
    --username influx-writer --password "$(cat /run/secrets/influxdb-influx-writer)" >/dev/null
influx v1 auth create --org "$org" --read-bucket "$bucket" \
    --username grafana --password "$(cat /run/secrets/influxdb-grafana)" >/dev/null

# up.sh takes a database that still has this mark for one whose first start was interrupted.
rm -f /etc/influxdb2/first-start
