import pytest

from indexlib.tools.show.report import report_html
from tests.tools.audit.test_validate import provider, validator, weights_of


@pytest.fixture(scope="session")
def paris_report(paris):
    return report_html(paris.result)


@pytest.fixture(scope="session")
def failed(paris):
    """The validation of a provider that turns over 18%."""
    weights = weights_of(provider(paris, max_turnover=0.18))
    return validator("paris-aligned").validate(paris.market, weights, launch=True)
