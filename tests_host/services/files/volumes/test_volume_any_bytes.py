"""A few seeded inputs for each of the volume's fuzz targets."""

import random

import pytest

from fuzz.volume_targets import TARGETS
from helpers import cases


@pytest.mark.parametrize("name", TARGETS)
def test_no_file_suffers(name):
    for seed in cases(range(8), range(500)):
        TARGETS[name](random.Random(seed).randbytes(seed % 40 * 5))
