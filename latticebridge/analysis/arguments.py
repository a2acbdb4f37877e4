"""What a question takes for a fiber."""

from typing import Any

from latticebridge.model.fiber import Fiber, published_of
from latticebridge.model.text.wording import taken_elsewhere


def as_fiber(data: Any) -> Fiber:
    """A pandas object is read as a published table."""
    if hasattr(data, "iloc"):
        from latticebridge.files.read.fibers import read_fiber
        from latticebridge.files.read.options import ReleaseOptions, options_of

        with taken_elsewhere(options_of(ReleaseOptions), python="read_fiber(..., {})"):
            return read_fiber(data)
    published_of(data)
    return data
