"""The errors of the service. Each message names the cause and the remedy; adapters choose the status."""


class ServiceError(Exception):
    """Something the service refuses or cannot do, with a message that is ready for users."""


class InvalidInputError(ServiceError):
    """A request or file that cannot be used as it is."""


class TooLargeError(ServiceError):
    """A request past one of the stated limits."""


class NotFoundError(ServiceError):
    """No dataset, model, job or key of that name."""


class ExpiredError(ServiceError):
    """A job's result that has been removed because of its age."""


class ConflictError(ServiceError):
    """A request that the present state rules out, such as deleting what a job is using."""


class UnauthenticatedError(ServiceError):
    """A missing, unknown or revoked key."""


class ForbiddenError(ServiceError):
    """A caller who may not do this."""


class QueueFullError(ServiceError):
    """Too many jobs, large bodies or large replies are under way."""

    retry_after = 10
    """Seconds after which it is worth asking again."""


class DiskFullError(ServiceError):
    """The store has no room. Nothing was changed."""


class DamagedError(ServiceError):
    """Stored files that fail their checksums, are missing, or have a format that this version cannot read."""


class UnavailableError(ServiceError):
    """The catalog or the store folder cannot be reached just now."""


class ExhaustedError(UnavailableError):
    """The process has run out of open files or of memory, so that a sound file cannot be opened."""
