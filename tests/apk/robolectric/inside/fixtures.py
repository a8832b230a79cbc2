"""Each check has a new Application, on a system in its first state."""

import logging
from pathlib import Path

import pytest
from jnius import autoclass

from inside.checking import Starts, start_service
from inside.java import Android
from inside.setting import SETTING
from inside.system import System
from shared.phone.android.background import AndroidBackground
from shared.phone.android.foreground import AndroidForeground


@pytest.fixture
def starts():
    return Starts()


@pytest.fixture
def new_system(tmp_path, starts, caplog):
    """Where the app has never run."""
    Android.reset()
    system = System(tmp_path, starts)
    system.forget_screen()
    yield system
    Android.settle()
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR]


@pytest.fixture
def system(new_system):
    """Where the app has unpacked itself."""
    (new_system.files / "app").symlink_to(Path(SETTING.disk, "files/app"))
    return new_system


@pytest.fixture
def background(system, starts):
    """Gives the device of a role's service."""
    start_service(system)
    starts.next()
    return AndroidBackground


@pytest.fixture
def controller(system, starts):
    opened = system.open_screen()
    starts.next()
    return opened


@pytest.fixture
def activity(controller):
    return controller.get()


@pytest.fixture
def foreground(activity):
    return AndroidForeground("client")


@pytest.fixture
def stick(system, tmp_path):
    """Its documents are in the folder `root` of `tmp_path`."""
    (tmp_path / "root").mkdir()
    return autoclass("rig.Stick").plugIn("com.example.sticks", str(tmp_path))
