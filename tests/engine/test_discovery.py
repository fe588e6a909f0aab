from eupnea.engine.discovery import OFF_BY_DEFAULT, find_service, service_names
from eupnea.settings import Settings


def test_the_services_that_are_not_imported_are_those_that_would_be_off():
    settings = Settings()
    off = {name for name in service_names(settings) if not find_service(settings, name).enabled}
    assert off == OFF_BY_DEFAULT
