"""deploy/up.sh with a recorder in Docker's place. `eupnea init` inside it is the real one."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.servers import EUPNEA
from tests.support.stack import ROOT

DOCKER = f"""#!/bin/sh
case "$*" in
    *" run "*)
        while [ "$1" != tools ]; do shift; done; shift
        EUPNEA_CONFIG="$STACK_DIR/settings/eupnea.toml" EUPNEA_SECRETS_DIR="$STACK_DIR/secrets" \\
            exec {shlex.join(EUPNEA)} "$@" ;;
    *" down") echo down >>calls ;;
    *network.yaml*" up -d") echo "up $COMPOSE_PROFILES network" >>calls ;;
    *" up -d") echo "up $COMPOSE_PROFILES" >>calls ;;
esac
"""


@pytest.fixture
def up(tmp_path):
    (tmp_path / "docker").write_text(DOCKER)
    (tmp_path / "docker").chmod(0o755)

    def up(**variables):
        Path("calls").write_text("")
        variables |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "STACK_DIR": "my stack"}
        script = ROOT / "deploy" / "up.sh"
        result = subprocess.run(["sh", script], env=os.environ | variables, capture_output=True, text=True)
        return result, Path("calls").read_text().splitlines()

    return up


def test_choices_are_remembered_and_only_a_change_restarts_the_stack(up):
    result, calls = up(SENSORS="oximeter heart", NETWORK="1")
    assert calls == ["down", "up oximeter,heart,analysis,server network"], result.stderr
    folder = Path("my stack")
    assert (folder / "secrets" / "grafana-admin").read_text().strip() not in result.stdout
    owners = {
        (path.stat().st_uid, path.stat().st_mode & 0o777) for path in folder.rglob("*") if path.is_dir()
    }
    assert owners == {(os.getuid() or int(os.environ.get("SUDO_UID", 0)) or 1000, 0o700)}

    assert up(DEMO="1")[1] == ["up oximeter,heart,analysis,server,demo network"]
    assert up(SENSORS="none", NETWORK="0")[1] == ["down", "up analysis,server"]


def test_a_bad_choice_leaves_the_running_stack_alone(up):
    result, calls = up(SENSORS="radar")
    assert (result.returncode, calls) == (2, [])
    assert "radar" in result.stderr
