"""What release 0.1.0 offered is still there, and answers as it did."""

import numpy as np
import pytest
import released
from helpers import reference

import bayesalt as ba

RECORD = reference("release_0_1_0")


def test_the_public_names_remain():
    assert set(RECORD["names"]) <= set(ba.__all__)
    assert all(getattr(ba, name) for name in ba.__all__)


@pytest.mark.parametrize("name", released.cases())
def test_attributes_arguments_and_answers_remain(name):
    model, at, time = released.cases()[name]
    fits = released.fits(model, sampled=name == "weibull")
    for thing in (model, *fits.values()):
        now = released.surface(thing)
        for attribute, arguments in RECORD["surfaces"][type(thing).__name__].items():
            assert now[attribute].startswith(arguments), (type(thing), attribute)
    recorded = {
        key.split()[1]: one for key, one in RECORD["answers"].items() if key.split()[0] == name
    }
    assert len(recorded) >= 4
    for kind, answers in recorded.items():
        found = np.array(released.answers(fits[kind], at, time).split(), float)
        np.testing.assert_allclose(found, np.array(answers.split(), float), rtol=1e-5, err_msg=kind)
