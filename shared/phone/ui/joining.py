"""How either app joins a server: the pages that take an invite, and a shell that starts with them."""

import logging
from collections.abc import Callable
from functools import partial

from shared.errors import DamagedError, InputError, ReplacedError
from shared.phone.device import Obstacle, Shared
from shared.phone.language.failures import Failure, sentence_for
from shared.phone.language.words import _
from shared.phone.ui import settings, status_cards
from shared.phone.ui.parts import Button, Card, Field, Part, Parts, Picture, Row, Text
from shared.phone.ui.shell import Page, Shell
from shared.storage.home import Home, role_at
from shared.storage.settings import Settings

log = logging.getLogger("ddd")


class JoiningShell(Shell):
    """Starts on the welcome page until the app has joined, and on its home page from then on."""

    _is_damaged = False

    def join(self, invite: str) -> None:
        """Runs in a worker."""
        raise NotImplementedError

    def mend(self, invite: str) -> None:
        """Like `join`, for a damaged home. The service is stopped meanwhile."""
        self.join(invite)

    def cost_of_mending(self) -> str:
        raise NotImplementedError

    def home_page(self) -> Page:
        """Runs in a worker, after the first frame. So this is where an app imports all that is slow."""
        raise NotImplementedError

    def start(self) -> Page:
        self._is_damaged = False
        try:
            if role_at(self.device.home) is None:
                return WelcomePage(self, self.role, self.join, self.start_again)
            home = Home(self.role, self.device.home)
            try:
                Settings.of(home)
            except InputError as error:
                return StuckPage(self, error, reset=home.file("ddd.toml").unlink)
            page = self.home_page()
            page.look()
        except Exception as error:
            log.warning("%r", error)
            return RepairPage(self) if isinstance(error, DamagedError) else StuckPage(self, error)
        return page

    def start_again(self) -> None:
        self.do(self.start, self.start_over)

    def meet(self, error: Exception) -> None:
        if isinstance(error, ReplacedError):
            self.start_over(Page())
            self.start_again()
        else:
            self._is_damaged |= isinstance(error, DamagedError)
            super().meet(error)

    def notices(self) -> list[Part]:
        """For the top of a home page: what has happened to the home itself, with the way out."""
        if self._is_damaged or self.activity.trouble == Failure.DAMAGED.name:
            repair = Button(_("Repair"), lambda: self.show(RepairPage(self)), "primary")
            return [Card([Text(Failure.DAMAGED.sentence()), repair], "warning")]
        if self.choices.were_lost:
            sentence = _("Your settings were lost, so mobile data is now off. Check them in Settings.")
            return [Card([Text(sentence), Button(_("OK"), partial(self.choose, were_lost=False))], "warning")]
        return []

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


class RepairPage(InvitePage):
    def __init__(self, shell: JoiningShell) -> None:
        def mend(invite: str) -> None:
            shell.device.stop_service()
            shell.mend(invite)

        super().__init__(shell, shell.role, mend, shell.start_again)
        self._cost = shell.cost_of_mending

    def title(self) -> str:
        return _("Repair")

    def corner(self) -> Button:
        return settings.button(self._shell)

    def introduction(self) -> Parts:
        advice = _("To repair it, use your invitation again, or ask for a new one.")
        return [Card([Text(Failure.DAMAGED.sentence()), Text(advice), Text(self._cost())], "warning")]

    def verb(self) -> str:
        return _("Repair")


class StuckPage(Page):
    """For a home that cannot be opened just now. `reset` deletes its settings, if they are why."""

    def __init__(
        self, shell: JoiningShell, error: Exception, reset: Callable[[], None] | None = None
    ) -> None:
        self._shell, self._error, self._reset = shell, error, reset

    def corner(self) -> Button:
        return settings.button(self._shell)

    def body(self) -> Parts:
        sentence = _("The settings cannot be read.") if self._reset else sentence_for(self._error)
        cause = [Text(str(self._error)[:600], "muted")] * (not self._shell.device.is_phone)
        return [Card([Text(sentence), *cause], "warning")]

    def footer(self) -> Parts:
        shell = self._shell
        if self._reset:
            reset = partial(shell.do, self._reset, lambda __: shell.start_again())
            return [Button(_("Reset the settings"), reset, "primary")]
        return [Button(_("Try again"), shell.start_again, "primary")]
