"""The posteriors behind a ranking, which follow its rows through what pandas does to a table."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any
from weakref import WeakValueDictionary

import pandas as pd

from bayesalt.errors import DataError, listing
from bayesalt.fits.bayesian import chains_of
from bayesalt.fits.posterior import Posterior

_JSON: Any = dict
# A row's elpd identifies its posterior, where `pd.concat` has dropped the tables' own records.
_ALIVE: WeakValueDictionary[float, Posterior] = WeakValueDictionary()


class RankedFits(Mapping[str, Posterior], _JSON):
    """Rides in a table's ``attrs``. Those are written as JSON, for which it is an empty dict."""

    def __init__(self, fits: Mapping[str, Posterior | None]) -> None:
        self._fits = {name: fit for name, fit in fits.items() if fit is not None}
        self.failed = fits.keys() - self._fits.keys()
        _ALIVE.update({_elpd(fit): fit for fit in self._fits.values()})

    def __getitem__(self, name: str) -> Posterior:
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return f"<the posteriors of {listing(self)}>"

    def __deepcopy__(self, memo: object) -> "RankedFits":
        return self  # pandas would otherwise copy every draw at every step.

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return type(self), (dict.fromkeys(self.failed) | self._fits,)


def _elpd(fit: Posterior) -> float:
    return float(chains_of(fit).loo.result.elpd)


def posteriors_of(table: pd.DataFrame) -> dict[Hashable, Posterior]:
    """By the rows' present names. Only a model whose posterior failed is left out."""
    kept, found = table.attrs.get("posteriors", {}), {}
    if not table.index.is_unique:
        raise DataError("two rows of the ranking have the same name: rename one")
    own = {_elpd(fit): fit for fit in kept.values()}
    elpds = table["elpd"] if "elpd" in table else pd.Series(None, table.index, dtype=object)
    for name, elpd in elpds.items():
        named = kept.get(name)
        same = named is not None and _elpd(named) == elpd
        fit = named if same else own.get(elpd) or _ALIVE.get(elpd) or named
        if fit is not None:
            found[name] = fit
        elif name not in getattr(kept, "failed", ()) and not ("elpd" in table and pd.isna(elpd)):
            raise DataError(
                f"the ranking no longer leads to the posterior of {name!r}. Rename rows before "
                "rounding or dropping the elpd column, or pass a dict of the posteriors"
            )
    return found
