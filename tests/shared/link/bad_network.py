"""Two network namespaces, joined by a link that is slow, late or lossy for every packet, as TCP sees it.

Not every kernel has netem, so the packets pass through this process, between two TUN devices.
"""

import fcntl
import itertools
import os
import random
import select
import struct
import subprocess
import threading
import time
from collections import deque
from contextlib import ExitStack, contextmanager

NEAR, FAR = "10.78.0.1", "10.78.0.2"

_TUNSETIFF, _BARE_TUN = 0x400454CA, 0x1001
_numbers = itertools.count()


@contextmanager
def bad_network(bits_a_second, round_trip=0.0, loss=0.0, queue=20_000, seed=1):
    """Gives the words that start a program at `NEAR`, and those for `FAR`. `queue` is in bytes."""
    names, devices, stop = [f"ddd{os.getpid()}-{next(_numbers)}" for _ in range(2)], [], threading.Event()

    def carry(source, sink, chance):
        flying, free_at = deque(), 0.0
        while not stop.is_set():
            wait = min(0.2, max(0, flying[0][0] - time.monotonic())) if flying else 0.2
            if select.select([source], [], [], wait)[0]:
                packet, now = os.read(source, 2000), time.monotonic()
                if (free_at - now) * bits_a_second / 8 < queue:
                    free_at = max(free_at, now) + len(packet) * 8 / bits_a_second
                    if chance.random() >= loss:
                        flying.append((free_at + round_trip / 2, packet))
            while flying and flying[0][0] <= time.monotonic():
                os.write(sink, flying.popleft()[1])

    def ip(words):
        subprocess.run(["ip", *words.split()], check=True)

    with ExitStack() as stack:
        for name, host in zip(names, (NEAR, FAR), strict=True):
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
            devices.append(device := os.open("/dev/net/tun", os.O_RDWR))
            stack.callback(os.close, device)
            fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _BARE_TUN))
            ip(f"link set {name} netns {name}")
            for words in (f"address add {host}/24 dev {name}", f"link set {name} up", "link set lo up"):
                ip(f"-n {name} {words}")
        for number, ends in enumerate((devices, devices[::-1])):
            thread = threading.Thread(target=carry, args=(*ends, random.Random(f"{seed}/{number}")))
            thread.start()
            stack.callback(thread.join)
        stack.callback(stop.set)
        yield [("ip", "netns", "exec", name) for name in names]
