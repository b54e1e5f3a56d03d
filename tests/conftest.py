import os

import hypothesis

os.environ.setdefault("MPLBACKEND", "Agg")
# The first example of a test may have to compile, so nothing is timed.
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=120,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")
