"""Everything slow that a close imports, for loading while the embedded server starts."""

import flows.close  # noqa: F401
import lastro.report.charts  # noqa: F401
import tasks.intake.reading  # noqa: F401
from schemas.suite import preload

preload()
