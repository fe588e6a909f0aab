"""A real InfluxDB on loopback, with the accounts that the stack uses."""

import json
import subprocess
from pathlib import Path

from influx_writer.database import Database
from tests.support import needs
from tests.support.servers import free_port, is_listening, wait_for

DATABASE = "eupnea"
CONFIGURATION = """
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
auth-enabled = true
log-enabled = false
# Less than one full batch, as a proxy might allow, so that the writer has to divide its batches.
max-body-size = 300000
"""


class Influx:
    """`influx-writer` may read and write the database, and `grafana` may read it."""

    def __init__(self, folder, writer_password="writer-password", grafana_password="grafana-password"):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port, backup_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        text = CONFIGURATION.format(folder=self.folder, port=self.port, backup_port=backup_port)
        (self.folder / "influxdb.conf").write_text(text)
        self.passwords = {"influx-writer": writer_password, "grafana": grafana_password}
        self.admin = Database(self.url, DATABASE, "admin", "admin-password")
        self._process = None

    def __enter__(self):
        self.start()
        self.admin.query("CREATE USER admin WITH PASSWORD 'admin-password' WITH ALL PRIVILEGES")
        for user, password in self.passwords.items():
            self.admin.query(f"CREATE USER \"{user}\" WITH PASSWORD '{password}'")
        self.empty()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        command = [needs.program("influxd"), "-config", self.folder / "influxdb.conf"]
        with (self.folder / "influxd.log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(lambda: self._process.poll() is not None or is_listening(self.port), "InfluxDB")
        assert self._process.poll() is None, (self.folder / "influxd.log").read_text()

    def stop(self):
        """As a power cut would."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def empty(self):
        self.admin.query(f"DROP DATABASE {DATABASE}")
        self.admin.query(f"CREATE DATABASE {DATABASE}")
        self.admin.query(f'GRANT ALL ON {DATABASE} TO "influx-writer"')
        self.admin.query(f"GRANT READ ON {DATABASE} TO grafana")

    def rows(self, statement, user=None):
        """A query's rows as dictionaries, tags and `measurement` included, nulls left out."""
        database = Database(self.url, DATABASE, user, self.passwords[user]) if user else self.admin
        return [
            {"measurement": series["name"], **series.get("tags", {})}
            | {
                name: value
                for name, value in zip(series["columns"], values, strict=True)
                if value is not None
            }
            for series in database.query(statement)
            for values in series.get("values", [])
        ]

    def points(self, where="role != 'provisional'"):
        """Every point of every night, in a fixed order. By default, those that must not depend on timing."""
        names = [row["name"] for row in self.rows("SHOW MEASUREMENTS") if row["name"] != "health"]
        rows = [row for name in names for row in self.rows(f'SELECT * FROM "{name}" WHERE {where}')]
        return sorted(
            rows, key=lambda row: (row["measurement"], row["time"], json.dumps(row, sort_keys=True))
        )
