"""DDD's public errors. They are apart from `core` so that rules can raise them without importing any I/O."""

from shared.errors import ContactError, Error, FullError, InputError, PendingError, RefusedError, StorageError
