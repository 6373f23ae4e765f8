import pytest

from diffnet import datasets


@pytest.fixture(scope="session")
def liver():
    if not any((folder / datasets._LIVER_FILE).exists() for folder in datasets._folders()):
        pytest.skip(f"{datasets._LIVER_FILE} is absent: set DIFFNET_DATA to its folder")
    return datasets.fetch_liver()
