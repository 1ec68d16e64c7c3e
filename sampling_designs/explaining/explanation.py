"""What `explain` returns."""

from __future__ import annotations

from ..display.latex import fragment
from ..display.report import Report
from ..display.shown import Shown


class Explanation(Shown):
    """A derivation to read, from `Design.explain` or `Estimate.explain`.

    It prints as text in a terminal, and is typeset in a notebook. Its wording may change, so
    programs should not parse it.

    Examples
    --------
    >>> print(sd.SRSWOR(30).explain())
    Derivation for a design of 1 stage
    ...
    """

    def __init__(self, report: Report) -> None:
        self._content = report

    def _report(self) -> Report:
        return self._content

    def to_latex(self) -> str:
        r"""The same for a paper.

        Returns
        -------
        str
            LaTeX to paste into the body of a document that loads `amsmath`. Names and labels are
            escaped. Those outside the Latin alphabet need XeLaTeX or LuaLaTeX, and a font.

        Examples
        --------
        >>> r"\frac{N}{n}" in sd.SRSWOR(30).explain().to_latex()
        True
        """
        return fragment(self._content)
