import threading

from bundle_transport.app import service
from shared.phone.android.background import AndroidBackground

# Nothing sets the event: Android stops a service by ending its process.
service.run(AndroidBackground("transport"), threading.Event())
