"""How the results of planning print."""

from abc import ABC, abstractmethod

from bayesalt.common.display import Page


class Shown(ABC):
    """Prints its page as text, and as HTML in Jupyter."""

    @abstractmethod
    def _page(self) -> Page: ...

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()
