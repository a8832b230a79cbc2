"""The checks in inside/ call the app's Python directly, so another pytest runs them in its process.

To choose among them: `DDD_CHECKS='-k radio' pytest tests/apk/robolectric/test_inside.py`.
"""

import os
import shlex

from tests.apk.robolectric.phone import NEEDS

pytestmark = NEEDS


def test_android_layer_works_on_the_real_framework(phone):
    chosen = shlex.split(os.environ.get("DDD_CHECKS", ""))
    status, printed = phone("client").check("-q", "--tb=short", *chosen)
    assert status == 0, printed
