"""The tests in jvm/ need a process for each framework, as a process can start only one JVM."""

from pathlib import Path

import pytest


@pytest.mark.needs("javac", "mvn")
@pytest.mark.parametrize("level", [29, 35])
def test_android_layer_works_on_the_real_framework_classes(workshop, level, tmp_path):
    checks = sorted(Path(__file__).with_name("jvm").glob("check_*.py"))
    # A JVM uses segmentation faults in its ordinary work, which the fault handler would take for crashes.
    plugins = "-p", "tests.android.jvm.phone", "-p", "no:faulthandler", "-p", "no:cacheprovider"
    workshop.run_on_jvm(
        level, "-m", "pytest", "-q", "--tb=short", f"--basetemp={tmp_path}/t", *plugins, *checks
    )
