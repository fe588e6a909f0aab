"""What a test needs of the machine."""

import importlib.util
import os
import shutil

import pytest


def lacking(what):
    """Skip with the reason, except under CI, where `make test` must have installed it."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing under CI")
    pytest.skip(f"{what} is not installed")


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or lacking(name)


def module(name):
    if importlib.util.find_spec(name) is None:
        lacking(name)
