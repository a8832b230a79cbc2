"""DDD's public errors. They are apart from `public_api` so that rules can raise them and import no I/O."""

from shared.errors import ContactError, Error, FullError, InputError, PendingError, RefusedError, StorageError
