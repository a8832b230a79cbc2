"""What `phone.Phone` tells each of its processes."""

import json
import os
from types import SimpleNamespace

SETTING = SimpleNamespace(**json.loads(os.environ["DDD_PHONE"]))
