"""The bundled data sets, each with its source, units and use condition."""

from dataclasses import replace
from importlib.resources import files
from typing import Any

from bayesalt.data.lifedata import LifeData
from bayesalt.data.reader import read
from bayesalt.errors import choose
from bayesalt.parts.schedules import Steps

__all__ = ["load", "names"]

_CHOSEN = " The use condition is bayesalt's choice."

_SETS: dict[str, dict[str, Any]] = {
    "insulating_fluid": {
        "time_unit": "minutes",
        "use": {"kv": 20},
        "source": "Nelson (1990), Accelerated Testing, Table 3.1: breakdown of an insulating "
        "fluid at 26 to 38 kV." + _CHOSEN,
    },
    "motorettes": {
        "time_unit": "hours",
        "use": {"celsius": 130},
        "source": "Nelson and Hahn (1972), Technometrics 14: motor insulation at 150 to 220 °C.",
    },
    "glass_capacitors": {
        "time_unit": "hours",
        "use": {"celsius": 150, "volts": 150},
        "source": "Zelen (1959), Technometrics: each cell of 8 capacitors stopped at its fourth "
        "failure." + _CHOSEN,
    },
    "solar_lighting": {
        "time_unit": "hours",
        "use": {"celsius": 19.85},
        "schedule": Steps(changes=[500], celsius=[19.85, 79.85]),
        "source": "Han and Kundu, IEEE Transactions on Reliability 64(1): solar lighting devices "
        "at 293 K, then 353 K; two failure modes pooled.",
    },
    "light_bulbs": {
        "time_unit": "hours",
        "use": {"volts": 2},
        "schedule": Steps(changes=[96], volts=[2.25, 2.44]),
        "source": "Zhu (2010), PhD thesis, Rutgers: light bulbs at 2.25 V, then 2.44 V.",
    },
    "wu_step_stress": {
        "schedule": Steps(changes=[90], x=[0.5, 1.5]),
        "source": "Simulated by Wu (2001) with (mu, beta0, beta1) = (50, -5.8, 1.4), and ended at "
        "failure 20.",
    },
    "gumbel_simulated": {
        "schedule": Steps(changes=[1.5]),
        "source": "Simulated for bayesalt with (beta1, theta1, beta2, theta2) = (1.5, 2, 4, 12), "
        "and ended at failure 70.",
    },
}


def names() -> list[str]:
    """The names of the bundled data sets.

    Returns
    -------
    list of str
        The names that `load` takes.

    Examples
    --------
    >>> import bayesalt as ba
    >>> ba.datasets.names()[:3]
    ['insulating_fluid', 'motorettes', 'glass_capacitors']
    """
    return list(_SETS)


def load(name: str) -> LifeData:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        The sets at constant stress are ``insulating_fluid`` (kv), ``motorettes`` (celsius) and
        ``glass_capacitors`` (celsius and volts). Those in two steps are ``solar_lighting``
        (celsius), ``light_bulbs`` (volts), ``wu_step_stress`` (x) and ``gumbel_simulated``.

    Returns
    -------
    LifeData
        The rows, with their ``source``. Where the set has them, ``time_unit`` is the unit of its
        times, ``use`` its use condition and ``schedule`` its `bayesalt.Steps`.

    Examples
    --------
    >>> import bayesalt as ba
    >>> data = ba.datasets.load("motorettes")
    >>> data
    LifeData: 40 units: 17 failures, 23 survivors; other columns: celsius
    >>> data.time_unit, data.use
    ('hours', {'celsius': 130})
    """
    facts = dict(choose("data set", name, _SETS))
    if "use" in facts:
        facts["use"] = dict(facts["use"])
    with (files("bayesalt.data") / "sets" / f"{name.strip().lower()}.csv").open("rb") as file:
        return replace(read(file), **facts)
