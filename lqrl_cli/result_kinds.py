"""The kinds of result that `lqrl plot` and `lqrl.figures` know, from both wings."""

from lqrl_cli.reporting.views.experiments import ComparisonView, RunView, SweepView
from lqrl_cli.reporting.views.view import Kinds
from lqrl_cli.rig.reporting.views import DesignView, FitView

KINDS: Kinds = (ComparisonView, SweepView, RunView, FitView, DesignView)
"""In the order of the report, with sweeps before the runs that they hold.

A folder is of the first kind whose mark it holds.
"""
