"""A comparison's tables, with a row for each plant and a column for each learner."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.comparison import findings
from lqrl_cli.comparison.notation import Latex, Markdown, Notation
from lqrl_cli.comparison.results import Comparison, Contest
from lqrl_cli.comparison.statistics import over_best


class Grid(NamedTuple):
    """A table whose cells are already written."""

    name: str  # What its numbers are, in a word.
    caption: str  # In plain text.
    headers: list[str]
    rows: list[list[str]]  # One for each plant.
    totals: list[list[str]]  # The rows across plants.


def grids(comparison: Comparison, notation: Notation) -> list[Grid]:
    """Write the table of scores, and then that of any ratios."""
    scores = _scores(comparison, notation)
    return [scores, _ratios(comparison, notation)] if len(comparison.learners) > 1 else [scores]


def _scores(comparison: Comparison, notation: Notation) -> Grid:
    learners = comparison.learners
    rows = []
    for contest, best in zip(comparison.contests, over_best(comparison.medians) == 1, strict=True):
        cells = [
            _marked(notation.interval(contest.score(learner), is_best), contest, learner, notation)
            for learner, is_best in zip(learners, best, strict=True)
        ]
        rows.append([notation.text(contest.plant), *cells])
    totals = [
        ["geometric mean", *map(notation.interval, comparison.means)],
        ["wins", *(notation.text(f"{share:.0%}") for share in comparison.summary["wins"])],
    ]
    counts = sorted({len(contest.yardstick.regrets) for contest in comparison.contests})
    caption = (
        f"Score: regret over the yardstick, as the median of {' or '.join(map(str, counts))} "
        "seeds with a 95% interval. Lower is better, and each plant's lowest is marked."
    )
    headers = ["plant", *map(notation.text, learners)]
    return Grid("score", caption, headers, rows, totals if len(rows) > 1 else [])


def _ratios(comparison: Comparison, notation: Notation) -> Grid:
    first, *others = comparison.learners
    rows = []
    for contest in comparison.contests:
        cells = [
            _marked(notation.interval(contest.ratio(learner, first)), contest, learner, notation)
            for learner in others
        ]
        rows.append([notation.text(contest.plant), *cells])
    caption = (
        f"Ratio: regret over that of {first} on the same seed, as the median with a 95% interval. "
        "Below 1 is better."
    )
    return Grid("ratio", caption, ["plant", *map(notation.text, others)], rows, [])


def _marked(written: str, contest: Contest, learner: str, notation: Notation) -> str:
    if learner in contest.failures:
        return "failed"
    diverged = np.isinf(contest.regrets(learner)).sum()
    return f"{written} {notation.aside(f'({diverged} diverged)')}" if diverged else written


def to_markdown(comparison: Comparison) -> str:
    """Write table.md: the tables, and then the findings."""
    notation = Markdown()
    blocks = []
    for grid in grids(comparison, notation):
        rule = [":--", *["--:"] * (len(grid.headers) - 1)]
        rows = [grid.headers, rule, *grid.rows, *grid.totals]
        blocks.append(notation.text(grid.caption))
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    said = findings.verdicts(comparison) + findings.caveats(comparison)
    said += findings.failures(comparison)
    if said:
        blocks.append("\n".join(f"- {notation.text(sentence)}" for sentence in said))
    return "\n\n".join(blocks) + "\n"


def to_latex(comparison: Comparison) -> str:
    """Write table.tex, with the caveats in the captions."""
    scores, *ratios = grids(comparison, Latex())
    ties = [
        f"{pair.first} and {pair.second} can't be told apart."
        for pair in comparison.pairs
        if pair.ratio.low <= 1 <= pair.ratio.high
    ]
    blocks = [_latex_table(scores, ties + findings.caveats(comparison))]
    blocks += [_latex_table(grid, comparison.notes) for grid in ratios]
    needs = r"% Needs \usepackage{booktabs}. With graphicx too, a wide table shrinks to fit."
    return needs + "\n" + "\n\n".join(blocks) + "\n"


def _latex_table(grid: Grid, notes: list[str]) -> str:
    def lines(rows: list[list[str]]) -> list[str]:
        return [rf"    {' & '.join(row)} \\" for row in rows]

    caption = Latex().text(" ".join([grid.caption, *notes]))
    return "\n".join(
        [
            r"\begin{table}",
            r"  \centering\small",
            rf"  \caption{{{caption}}}",
            r"  \sbox0{%",
            rf"  \begin{{tabular}}{{{'l' * len(grid.headers)}}}",
            r"    \toprule",
            *lines([grid.headers]),
            r"    \midrule",
            *lines(grid.rows),
            *([r"    \midrule", *lines(grid.totals)] if grid.totals else []),
            r"    \bottomrule",
            r"  \end{tabular}}%",
            r"  \ifdefined\resizebox\ifdim\wd0>\linewidth",
            r"    \sbox0{\resizebox{\linewidth}{!}{\usebox0}}%",
            r"  \fi\fi",
            r"  \usebox0",
            r"\end{table}",
        ]
    )
