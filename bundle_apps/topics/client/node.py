"""What is behind `Topics`: one device's store, and the transactions on it."""

import socket
from collections.abc import Callable
from typing import TypeVar

from bundle_apps.kit import handling
from bundle_apps.kit.public_api import Client, InputError, Message, Records
from bundle_apps.topics.client import catalogue
from bundle_apps.topics.client.device import Device
from bundle_apps.topics.client.item import Item, kept_of
from bundle_apps.topics.client.sync import direct_link
from bundle_apps.topics.client.sync.relay_link import RelayLink
from bundle_apps.topics.rules import frames

T = TypeVar("T")


class Node:
    def __init__(self, client: Client) -> None:
        self.client, self.store = client, client.store(frames.APP)
        if not self.store.read(lambda records: records.get(("keys",))):
            self.store.write(Device.set_up)

    def settle(self) -> None:
        def take(message: Message, records: Records) -> None:
            self.relay(Device(records)).take(message)

        handling.drain(self.client, self.store, frames.APP, take, in_order=False)
        if self.store.read(lambda records: self.relay(Device(records)).is_owing()):
            self.store.write(lambda records: self.relay(Device(records)).flush())

    def read(self, work: Callable[[Device], T]) -> T:
        self.settle()
        return self.store.read(lambda records: work(Device(records)))

    def write(self, work: Callable[[Device], T]) -> T:
        """The letters that the change calls for are queued in the same commit."""

        def write(records: Records) -> T:
            device = Device(records)
            if device.keys.id not in device.facts.own.current:
                raise InputError("this device has been revoked. Give it a new home, and pair it again.")
            result = work(device)
            self.relay(device).flush()
            return result

        self.settle()
        return self.store.write(write)

    def topic_id(self, topic: str) -> bytes:
        return self.read(lambda device: catalogue.named(device, topic)[1])

    def retrieve(self, notice: Item) -> None:
        if not notice.is_here:
            self.write(lambda device: self.relay(device).retrieve(kept_of(notice)))

    def relay(self, device: Device) -> RelayLink:
        return RelayLink(self.client, self.store, device)

    def link(self, connection: socket.socket, work: Callable[[direct_link.DirectLink], None]) -> None:
        direct_link.use(self.store, connection, self.client.home, work)
