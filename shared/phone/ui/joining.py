"""How either app joins a server: the pages that take an invite, and a shell that starts with them."""

from collections.abc import Callable
from functools import partial

from shared.errors import InputError
from shared.phone.device import Obstacle, Shared
from shared.phone.language.words import _
from shared.phone.ui import settings, status_cards
from shared.phone.ui.parts import Button, Card, Field, Part, Parts, Picture, Row, Text
from shared.phone.ui.shell import Page, Shell
from shared.storage.home import Role, role_at


class JoiningShell(Shell):
    """Starts on the welcome page until the app has joined, and on its home page from then on."""

    role: Role

    def join(self, invite: str) -> None:
        """Runs in a worker."""
        raise NotImplementedError

    def home_page(self) -> Page:
        """Runs in a worker, after the first frame. So this is where an app imports all that is slow."""
        raise NotImplementedError

    def start(self) -> Page:
        if role_at(self.device.home) is None:
            return WelcomePage(self, self.role, self.join, lambda: self.do(self.start, self.start_over))
        page = self.home_page()
        page.look()
        return page

    def take(self, shared: Shared) -> None:
        """What the home page has no use for may be a new invite."""
        if not self.pages[0].take(shared) and not isinstance(self.pages[0], WelcomePage):
            self.join_again().take(shared)

    def join_again(self) -> Page:
        self.show(page := InvitePage(self, self.role, self.join, self.back))
        return page


class InvitePage(Page):
    """Gets an invite of one kind by camera, link, clipboard or keyboard, and passes it to `accept`."""

    def __init__(
        self, shell: Shell, kind: str, accept: Callable[[str], object], then: Callable[[], object]
    ) -> None:
        """`accept` runs in a worker, and raises InputError for an invite of another server."""
        self._shell, self._kind, self._accept, self._then = shell, kind, accept, then
        self._typed, self._complaint = "", ""
        self._obstacle: Obstacle | None = None
        self._is_busy = False

    def title(self) -> str:
        return _("Invitation")

    def introduction(self) -> Parts:
        return [Text(_("Use the invitation that you were given. No internet is needed."))]

    def verb(self) -> str:
        return _("Join")

    def body(self) -> Parts:
        body: list[Part] = [*self.introduction()] if not (self._complaint or self._obstacle) else []
        if self._obstacle:
            body.append(status_cards.obstacle(self._shell, self._obstacle))
        elif self._complaint:
            body.append(Card([Text(self._complaint)], "warning"))
        if self._shell.device.is_phone:
            body.append(Button(_("Scan the code"), self._scan, "primary", "scan"))
        return [*body, Field(self._typed, _("Paste the invitation here"), self._type, lines=2)]

    def footer(self) -> Parts:
        can_join = bool(self._typed.strip()) and not self._is_busy
        paste = Button(_("Paste"), lambda: self._type(self._shell.paste()))
        return [Row([paste, Button(self.verb(), self._join, "primary", enabled=can_join)])]

    def take(self, shared: Shared) -> bool:
        """A link only fills the field in: any web page or app can send one."""
        if shared.text:
            self._type(shared.text)
        return bool(shared.text)

    def _type(self, text: str) -> None:
        self._typed = text[:4096]
        self._shell.redraw()

    def _scan(self) -> None:
        def scanned(found: str | Obstacle) -> None:
            self._obstacle = found if isinstance(found, Obstacle) else None
            if isinstance(found, str):
                self._type(found)
                self._join()

        shell, prompt = self._shell, _("Point the camera at the invitation's code.")
        shell.do(lambda: shell.device.scan(prompt, shell.later(scanned)))

    def _join(self) -> None:
        def done(complaint: str | None) -> None:
            self._is_busy, self._complaint, self._obstacle = False, complaint or "", None
            if complaint == "":
                self._then()

        self._is_busy = True
        self._shell.do(partial(self._try, self._typed), done, failed=partial(done, None))

    def _try(self, typed: str) -> str:
        """Returns what is wrong with it."""
        from shared.codec.invite import Invite

        invite = Invite.within(typed)
        if invite is None or invite.kind == "app":
            return _("That is not a whole invitation. It starts with ddd:// and is very long. Try again.")
        if invite.kind != self._kind:
            if invite.kind == "transport":
                return _("That invitation is for a carrier. Ask for one for sending messages.")
            return _("That invitation is for sending messages. Ask for one for a carrier.")
        try:
            self._accept(str(invite))
        except InputError:
            return _("That invitation is from another service than the one that this phone has joined.")
        return ""


class WelcomePage(InvitePage):
    def title(self) -> str:
        return _("Welcome")

    def corner(self) -> Button:
        return settings.button(self._shell)

    def introduction(self) -> Parts:
        if self._kind == "client":
            icon, promise = "letter", _("Send and receive messages with no internet. Travellers carry them.")
        else:
            icon, promise = "bus", _("Carry messages for people with no internet. You cannot read them.")
        advice = _("To begin, use the invitation that you were given.")
        return [Picture(icon), Text(promise, "heading", centred=True), Text(advice, "muted", centred=True)]

    def take(self, shared: Shared) -> bool:
        if "ddd:" in shared.text.lower() and super().take(shared):
            self._join()  # There is nothing yet that a false link could spoil.
        else:
            self._shell.say(_("Join first. Then share it again."))
        return True
