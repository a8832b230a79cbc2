"""The pages on which cards are swapped, and a person's phones are paired."""

from contextlib import suppress
from functools import partial

from bundle_apps.kit.public_api import InputError
from bundle_apps.topics.client import address_book
from bundle_apps.topics.client.topics import Topics, node_of
from bundle_apps.topics.rules import cards, people
from shared.phone.device import Obstacle, Shared
from shared.phone.language.words import _
from shared.phone.ui import status_cards
from shared.phone.ui.parts import Button, Card, Code, Field, Item, Part, Parts, Row, Text
from shared.phone.ui.shell import Page, Shell

_LONGEST_CODE = 3000


class CardPage(Page):
    def __init__(self, shell: Shell, topics: Topics) -> None:
        self._shell, self._topics = shell, topics
        self._text, self._code = "", list[Part]()

    def title(self) -> str:
        return _("My card")

    def advice(self) -> str:
        return _("Let the other phone scan this, or send it to them. It holds nothing secret.")

    def text(self) -> str:
        return self._topics.card()

    def look(self) -> None:
        if (text := self.text()) != self._text:
            self._text, self._code = text, [Code.of(text.upper())] if len(text) < _LONGEST_CODE else []

    def body(self) -> Parts:
        return [*self._code, Text(self.advice(), "muted")]

    def footer(self) -> Parts:
        return [Button(_("Copy"), partial(self._shell.copy, self._text), enabled=bool(self._text))]


class RequestPage(CardPage):
    def title(self) -> str:
        return _("New phone")

    def advice(self) -> str:
        return _("Add this as a card on your old phone. Then add the card that it shows, on this one.")

    def text(self) -> str:
        return cards.spelt("device", node_of(self._topics).read(lambda device: device.keys.public))


class AddPage(Page):
    """Takes somebody's card, one's new phone's request, or on that phone one's own card."""

    def __init__(self, shell: Shell, topics: Topics) -> None:
        self._shell, self._topics = shell, topics
        self._card, self._name, self._complaint = "", "", ""
        self._obstacle: Obstacle | None = None

    def title(self) -> str:
        return _("Add a card")

    @property
    def _is_request(self) -> bool:
        return cards.is_kind("device", self._card)

    def body(self) -> Parts:
        warning = _(
            "This is a new phone, and no person. It will read all your messages. Add it only if it is yours."
        )
        complaint = self._complaint or warning * self._is_request
        return [
            *[Button(_("Scan the code"), self._scan, icon="scan")] * self._shell.device.is_phone,
            Field(self._card, _("Paste the card here"), partial(self._set, "_card"), lines=2),
            Field(self._name, _("Give it a name"), partial(self._set, "_name")),
            *([status_cards.obstacle(self._shell, self._obstacle)] if self._obstacle else []),
            *[Card([Text(complaint)], "warning")] * bool(complaint),
        ]

    def footer(self) -> Parts:
        verb = _("It is mine") if self._is_request else _("Add")
        add = Button(verb, lambda: self._shell.do(self._add, self._added), "primary", "", bool(self._card))
        return [Row([Button(_("Paste"), self._paste), add])]

    def take(self, shared: Shared) -> bool:
        self._set("_card", shared.text)
        return bool(shared.text)

    def _set(self, field: str, text: str) -> None:
        setattr(self, field, text[:30_000])
        self._complaint = ""
        self._shell.redraw()

    def _paste(self) -> None:
        self._set("_card", self._shell.paste())

    def _scan(self) -> None:
        def scanned(found: str | Obstacle) -> None:
            self._obstacle = found if isinstance(found, Obstacle) else None
            self._set("_card", found if isinstance(found, str) else self._card)

        shell = self._shell
        shell.do(lambda: shell.device.scan(_("Point the camera at the card's code."), shell.later(scanned)))

    def _add(self) -> str:
        """Returns what is wrong."""
        topics = self._topics
        try:
            cards.read("device" if self._is_request else "card", self._card)
        except InputError:
            return _("That is not a whole card. It starts with ddd: and is long. Try again.")
        with suppress(InputError):
            own_id = node_of(topics).read(lambda device: device.keys.id)
            if self._is_request:
                topics.add_device(self._card, self._name)
            elif own_id in people.of(address_book.person_on(self._card)).current:
                topics.join(self._card)
            else:
                topics.add_contact(self._card, self._name)
            return ""
        return _("Give it a short name that nobody else has here.")

    def _added(self, complaint: str) -> None:
        self._complaint = complaint
        if not complaint and self._shell.pages[-1] is self:
            self._shell.back()
            if self._is_request:
                self._shell.show(CardPage(self._shell, self._topics))


class DevicesPage(Page):
    def __init__(self, shell: Shell, topics: Topics) -> None:
        self._shell, self._topics = shell, topics
        self._names, self._is_unused, self._chosen = list[str](), False, ""

    def title(self) -> str:
        return _("My phones")

    def look(self) -> None:
        self._names = self._topics.devices()
        self._is_unused = node_of(self._topics).read(address_book.is_unused)

    def body(self) -> Parts:
        if self._chosen:
            question = _("Shut out “{name}” for good? It will get nothing more.").format(name=self._chosen)
            return [Card([Text(question)], "warning")]
        others = [
            Item(name, _("Touch if it is lost"), partial(self._choose, name), "person")
            for name in self._names[1:]
        ]
        advice = Text(_("To add one, open this page on the new phone."), "muted")
        return [Item(_("This phone"), "", None, "person"), *others, advice]

    def footer(self) -> Parts:
        shell = self._shell
        if self._chosen:
            revoke = partial(self._topics.revoke_device, self._chosen)
            confirm = Button(_("Shut out"), lambda: shell.do(revoke, lambda __: self._choose("")), "primary")
            return [Row([Button(_("Keep"), partial(self._choose, "")), confirm])]
        pair = Button(_("This is my new phone"), lambda: shell.show(RequestPage(shell, self._topics)))
        return [pair] if self._is_unused else []

    def _choose(self, name: str) -> None:
        self._chosen = name
        self._shell.redraw()
