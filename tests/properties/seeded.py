"""Every property draws the same examples on every run, and keeps nothing on disk."""

from hypothesis import HealthCheck, Phase, settings


def examples(count, shrink=True):
    """Without `shrink`, a failure is reported as it was found: for properties whose examples are slow."""
    phases = (Phase.explicit, Phase.generate, *[Phase.shrink] * shrink)
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        phases=phases,
        suppress_health_check=[HealthCheck.too_slow],
    )
