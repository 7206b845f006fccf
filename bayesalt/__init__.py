"""Accelerated life tests in PyMC: maximum likelihood beside the posterior.

>>> import bayesalt as ba
>>> model = ba.ConstantStress(ba.datasets.load("insulating_fluid"), "weibull", {"kv": "power"})
>>> ba.compare(model.mle(), model.sample(), at={"kv": 20})  # doctest: +SKIP
"""

import lazy_loader

from bayesalt.common.version import __version__ as __version__

# The stub beside this file lists the public names. Each is imported on first use, so that the
# command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
