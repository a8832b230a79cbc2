import threading

from bundle_client.app import service
from shared.phone.android.background import AndroidBackground

# Nothing sets the event: Android stops a service by ending its process.
service.run(AndroidBackground("client"), threading.Event())
