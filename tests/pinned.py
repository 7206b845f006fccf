"""Every answer of every kind of model and fit, with the keys that each saves.

`python tests/pinned.py FILE`, run with a release installed, records them through public names
alone. NUTS draws differ between machines, so the posteriors are those of the saved files.
"""

import json
import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import lives
import numpy as np
import released
import xarray as xr
from helpers import ARRHENIUS, REFERENCE, USE, case, dataset, motorettes

import bayesalt as ba


@cache
def models():
    """By name: how to build the model, a use condition, and a time to ask about."""
    two = ARRHENIUS | {"volts": "power"}
    glass = partial(ba.ConstantStress, dataset("glass_capacitors"), "weibull", two)
    inspected = {  # Made up: two readouts at each of two temperatures.
        "celsius": np.repeat([170, 200], 5),
        "lower": [0, 0, 500, 500, 1000] * 2,
        "upper": [500, 500, 1000, 1000, np.inf] * 2,
        "mode": ["a", "b", "a", "b", "survived"] * 2,
        "count": [6, 3, 10, 12, 69, 25, 14, 20, 26, 15],
    }

    def modes(data):
        return ba.CompetingModes(ba.ConstantStress(data, "weibull", ARRHENIUS))

    found = {
        name: (lambda model=model: model, at, time)
        for name, (model, at, time) in released.cases().items()
    }
    return found | {
        "fixed": (
            partial(glass, interactions=[list(two)], fixed={"shape": 3}),
            {"celsius": 170, "volts": 200},
            500,
        ),
        "lots": (
            partial(ba.ConstantStress, case("lots"), "weibull", ARRHENIUS, lots="lot"),
            USE,
            2e3,
        ),
        "modes": (partial(modes, case("failure_modes")), USE, 2e3),
        "inspected modes": (partial(modes, inspected), USE, 2e3),
        "custom": (partial(lives.custom, "weibull"), USE, 2e4),
        "custom wald": (partial(lives.custom, "wald"), USE, 2e4),
    }


def saved():
    """By name: how to load a saved fit, its use condition, and a time to ask about."""
    found = {}
    for path in sorted(REFERENCE.glob("format[12]/*.nc")):
        known = json.loads((path.parent / "answers.json").read_text())[path.stem]
        life = getattr(lives, known["life"]) if "life" in known else None
        found[path.stem] = partial(ba.load, path, life=life), known["at"], 50
    return found


def _questions(fit, at, time):
    stress, *others = at if isinstance(at, dict) else ["x"]
    held = {name: at[name] for name in others}
    questions = {
        "summary": lambda: fit.summary(0.9, at=at, mission=time, side="lower"),
        "quantile": lambda: fit.quantile(0.05, at, age=time / 4),
        "hazard": lambda: fit.hazard(time, at),
        "meets": lambda: fit.meets(time, 0.9, at),
    }
    if getattr(fit, "method", None) == "profile":  # The rest would take long, and share its code.
        return {name: questions[name] for name in ("summary", "quantile")}
    return questions | {
        "reliability": lambda: fit.reliability([time, 2 * time], at, side="upper"),
        "mttf": lambda: fit.mttf(at),
        "characteristic_life": lambda: fit.characteristic_life(at),
        "acceleration_factor": lambda: fit.acceleration_factor(at, at),
        "failures": lambda: fit.failures(500, time, at, age=time / 4),
        "stress_for": lambda: fit.stress_for(time, 0.1, stress, held),
        "lot_effects": lambda: fit.lot_effects(),
        "mode_shares": lambda: fit.mode_shares(at),
    }


def _numbers(question):
    """To eight digits; or the kind of error."""
    try:
        answer = question()
    except (ba.DataError, ba.FitError) as error:
        return type(error).__name__
    return " ".join(f"{value:.8g}" for value in np.array(answer, float).ravel())


def _keys(value):
    """Every key of an encoded record."""
    if isinstance(value, list):
        return {key for item in value for key in _keys(item)}
    if not isinstance(value, dict):
        return set()
    own = {str(key) for key, _ in value.get("dict", ())}
    return {*value, *own, *_keys(list(value.values()))}


def saved_keys(fit):
    """The variables of the file, and the keys of its record."""
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder, "fit.nc"))
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            names = {f"{group}/{name}" for group in tree.children for name in tree[group].variables}
            return "|".join(sorted(names | _keys(json.loads(tree.attrs["bayesalt"]))))


def answers(fit, at, time):
    questions = _questions(fit, at, time)
    if fit.method in ("wald", "mle"):
        questions["check"] = lambda: fit.check(at).iloc[:, :3]
    if fit.method == "posterior":
        questions["loo"] = lambda: fit.loo().elpd
        questions["power_scaled"] = lambda: fit.power_scaled(at, [0.8])
        questions["draws"] = lambda: fit.draws("hazard", time, at).mean()
    found = {name: _numbers(question) for name, question in questions.items()}
    return {"answers": found, "keys": saved_keys(fit)}


def of_model(name):
    build, at, time = models()[name]
    return {kind: answers(fit, at, time) for kind, fit in released.fits(build()).items()}


def of_file(name):
    load, at, time = saved()[name]
    return {"loaded": answers(load(), at, time)}


def of_average():
    """Of two families that share one set of draws, which is all that the arithmetic needs."""
    first = saved()["constant_posterior"][0]()
    draws = first.idata["posterior"].to_dataset()[["intercept", "celsius", "sigma"]]
    average = ba.average([motorettes(name).posterior(draws) for name in ("weibull", "loglogistic")])
    questions = _questions(average, USE, 2e4)
    asked = questions.keys() - {"summary", "lot_effects", "mode_shares"}
    found = {name: _numbers(questions[name]) for name in sorted(asked)}
    return {"average": {"answers": found | {"weights": _numbers(lambda: average.weights)}}}


def jobs():
    found = {name: partial(of_model, name) for name in models()}
    return found | {name: partial(of_file, name) for name in saved()} | {"average": of_average}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record = {name: job() for name, job in jobs().items()}
    Path(sys.argv[1]).write_text(json.dumps(record, indent=1) + "\n")
