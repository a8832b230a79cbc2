"""gRPC as all three programs use it: pinned TLS, our errors, and no call that can hang.

`calling.py` and `answering.py` are the two ends that the programs use. Under them a *stack* moves the bytes:
`on_grpcio.py`, or on a phone `on_grpclib/`. `interface.py` says what a stack must do, and `tuning.py` holds
the limits that both keep. `dialling.py` makes the connections, and `liveness.py` says when to give one up.
"""
