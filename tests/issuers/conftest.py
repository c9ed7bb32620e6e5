import issuers
import pytest


@pytest.fixture(scope="session")
def keycloak():
    with issuers.keycloak() as issuer:
        yield issuer
