"""Every public callable explains its arguments and its answer, and has an example that runs.

The callables are found from the exported names, and from there by following return annotations to
the classes of fits, plans and the like. So nothing is fitted, and no internal module is named.
"""

import doctest
import inspect
import re
import typing
from functools import cached_property

import pytest

import bayesalt as ba

# Only the package calls their methods, and the reference hides them.
WITH_HIDDEN_METHODS = (ba.Arrhenius, ba.Eyring, ba.Ramp, ba.Steps)
HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.M)
ENTRY = re.compile(r"^(\S.*)((?:\n(?: .*)?$)*)", re.M)


def is_ours(target):
    return (getattr(target, "__module__", None) or "").partition(".")[0] == "bayesalt"


def exported():
    """The functions and classes of the public modules, by the names under which they are called."""
    for prefix, module in {"": ba, "plots.": ba.plots, "datasets.": ba.datasets}.items():
        for name in module.__all__:
            if callable(target := getattr(module, name)):
                yield prefix + name, target


def members(kind):
    """A class's public attributes as they are defined, whether in it or in a base."""
    if kind in WITH_HIDDEN_METHODS:
        return []
    # The other methods of a distribution are PyMC's hooks.
    names = ["dist"] if hasattr(kind, "dist") else dir(kind)
    return [inspect.getattr_static(kind, name) for name in names if not name.startswith("_")]


def methods(kind):
    found = (getattr(member, "__func__", member) for member in members(kind))
    return [method for method in found if inspect.isfunction(method) and is_ours(method)]


def getters(kind):
    """The functions behind a class's public properties."""
    found = [member.fget for member in members(kind) if isinstance(member, property)]
    found += [member.func for member in members(kind) if isinstance(member, cached_property)]
    return list(filter(is_ours, found))


def returned(function):
    return inspect.signature(function).return_annotation


def classes_in(annotation, namespace):
    """The package's classes that an annotation names, such as both of ``tuple[A, B[Self]]``."""
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):  # It may name what is imported only for the type checker.
        parts = [namespace.get(name) for name in re.findall(r"[\w.]+", annotation)]
    elif origin := typing.get_origin(annotation):
        parts = [origin, *typing.get_args(annotation)]
    else:
        return [annotation] if inspect.isclass(annotation) and is_ours(annotation) else []
    return [kind for part in parts for kind in classes_in(part, namespace)]


def returned_classes(function):
    return classes_in(returned(function), inspect.unwrap(function).__globals__)


def discover():
    """The name of each public callable and of each property's getter, by the object itself."""
    callables = {target: name for name, target in exported()}
    properties, seen, waiting = {}, set(), list(callables)
    while waiting:
        target = waiting.pop(0)
        if target in seen:
            continue
        seen.add(target)
        if inspect.isclass(target):
            callables |= {method: method.__qualname__ for method in methods(target)}
            properties |= {getter: getter.__qualname__ for getter in getters(target)}
            waiting += methods(target)
        else:
            waiting += returned_classes(target)
    return callables, properties


def only_refuses(target):
    return not inspect.isclass(target) and returned(target) in (typing.NoReturn, "NoReturn")


CALLABLES, PROPERTIES = discover()
REFUSALS = {target: name for target, name in CALLABLES.items() if only_refuses(target)}
WORKING = {target: name for target, name in CALLABLES.items() if target not in REFUSALS}


def each(targets):
    return pytest.mark.parametrize("target", list(targets), ids=list(targets.values()))


def shown(target):
    """The text that help() shows, which a method may inherit and a class may not."""
    if inspect.isclass(target):
        return inspect.cleandoc(target.__doc__ or "")
    return inspect.getdoc(target) or ""


def arguments(target):
    if inspect.isclass(target) and issubclass(target, BaseException):
        return arguments(target.__init__)
    if hasattr(target, "dist"):  # PyMC's constructor takes a name, and hands on the rest.
        return ["name", *arguments(target.dist)]
    names = inspect.signature(target).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def faults(target):
    """Where a docstring falls short of the signature."""
    text = shown(target)
    summary, *rest = HEADING.split(text)
    sections = dict(zip(rest[::2], rest[1::2]))
    found, described = [], []
    if not summary.strip():
        found.append("there is no summary")
    if re.search(r"^\$\w+$", text, re.M):
        found.append("a shared passage is not filled in")
    for line, meaning in ENTRY.findall(sections.get("Parameters", "")):
        names, _, kind = line.partition(" : ")
        described += [name.strip(" *\\") for name in names.split(",")]
        if not kind.strip():
            found.append(f"{names} has no type")
        if not meaning.strip():
            found.append(f"{names} has no description")
    if sorted(described) != sorted(arguments(target)):
        found.append(f"Parameters has {described}, and the signature {arguments(target)}")
    answers = not inspect.isclass(target) and returned(target) not in (None, "None")
    needed = ["Returns", "Examples"] if answers else ["Examples"]
    return found + [f"there is no {name}" for name in needed if not sections.get(name, "").strip()]


@each(WORKING)
def test_the_sections_match_the_signature(target):
    assert faults(target) == []


@each(WORKING)
def test_the_example_runs(target, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(shown(target), {}, WORKING[target], None, None)
    assert test.examples, "there is no example"
    assert not any(example.options.get(doctest.SKIP) for example in test.examples), "it is skipped"
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append)
    if outcome.failed:
        pytest.fail("".join(report), pytrace=False)


@each(REFUSALS)
def test_a_refusal_has_a_docstring_of_its_own(target):
    assert (target.__doc__ or "").strip()  # An inherited one would promise an answer.


@each(PROPERTIES)
def test_a_property_has_a_docstring(target):
    assert shown(target)


def test_what_is_returned_is_discovered():
    """A vaguer return annotation would drop a class's methods from these tests unnoticed."""
    model, ordered = ba.ConstantStress, ba.ProschanSingpurwalla
    (mle,), (plan,) = returned_classes(model.mle), returned_classes(ba.Planner.optimize)
    makers = [model.map, model.given, model.sample, model.sample_prior, mle.profile, mle.bootstrap]
    makers += [ordered.pooled, ordered.mle, ordered.sample_prior, ordered.sample]
    makers += [ba.average, ba.demonstration, plan.simulate, ba.ExponentialStepStress.regions]
    for maker in makers:
        found = [method for kind in returned_classes(maker) for method in methods(kind)]
        assert found and set(found) <= set(CALLABLES), maker.__qualname__


def test_a_faulty_docstring_would_be_seen():
    def scaled(time, factor, *, unit) -> float:
        """A time in another unit.

        Parameters
        ----------
        time
            The time.
        factor : float
        """

    assert faults(scaled) == [
        "time has no type",
        "factor has no description",
        "Parameters has ['time', 'factor'], and the signature ['time', 'factor', 'unit']",
        "there is no Returns",
        "there is no Examples",
    ]
