import pytest


@pytest.fixture(scope="module")
def client():
    dask_distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with dask_distributed.LocalCluster(**options) as cluster, dask_distributed.Client(cluster) as client:
        yield client
