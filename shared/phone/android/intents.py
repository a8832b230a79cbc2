"""What other apps hand to this one, by the share sheet, a link or a picker. None of it is trusted."""

from typing import Any

from shared.phone.android.java import Intent, Objects, Uri
from shared.phone.device import Shared


def is_anothers(document: str, package: str) -> bool:
    """Whether another app serves it. We would open a `file:` URI, or one of our own, with our own rights:
    any app could have our keys sent off, or another app's messages."""
    uri = Uri.parse(document)
    authority = (uri.getAuthority() or "").rpartition("@")[2]  # Before the @ stands a user's number.
    return uri.getScheme() == "content" and bool(authority) and not f"{authority}.".startswith(f"{package}.")


def shared_by(intent: Intent, package: str) -> Shared | None:
    if intent.getFlags() & Intent.FLAG_ACTIVITY_LAUNCHED_FROM_HISTORY:
        return None  # The list of recent apps repeats the intent that first opened us.
    action = intent.getAction()
    if action == Intent.ACTION_VIEW and intent.getScheme() == "ddd":
        return Shared(text=intent.getDataString() or "")
    streams: list[Any]
    if action == Intent.ACTION_SEND:
        streams = [intent.getParcelableExtra(Intent.EXTRA_STREAM)]
    elif action == Intent.ACTION_SEND_MULTIPLE:
        several: Any = intent.getParcelableArrayListExtra(Intent.EXTRA_STREAM)
        streams = list(several or ())
    else:
        return None
    documents = _anothers([Objects.toString(stream) for stream in streams], package)
    text = str(intent.getCharSequenceExtra(Intent.EXTRA_TEXT) or "")
    return Shared(text, documents) if text or documents else None


def picked(result: Intent, package: str) -> tuple[str, ...]:
    clip = result.getClipData()
    if clip is None:
        return _anothers([result.getDataString() or ""], package)
    uris = [clip.getItemAt(place).getUri() for place in range(clip.getItemCount())]
    return _anothers([Objects.toString(uri) for uri in uris], package)


def _anothers(documents: list[str], package: str) -> tuple[str, ...]:
    return tuple(document for document in documents if is_anothers(document, package))
