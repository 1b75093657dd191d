import pytest

import contactscale as cs


@pytest.fixture(scope="session")
def brightkite_users(real_data):
    folder = real_data / "brightkite"
    store = cs.ingest.read(folder / "locations.csv.gz", workers=1)
    return store, cs.ingest.read_ties(folder / "ties.csv.gz", store)


@pytest.fixture(scope="session")
def brightkite(brightkite_users):
    store, network = brightkite_users
    return network, cs.geo.find_homes(store.points(), cs.geo.load_areas("us-metros"))
