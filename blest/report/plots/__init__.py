"""Pictures of results. matplotlib is an extra, and is imported only when one is drawn."""

from blest.report.plots.canvas import check_plot
from blest.report.plots.estimate_plot import plot_analysis
from blest.report.plots.groups_plot import plot_groups
from blest.report.plots.scan_plot import plot_scan

__all__ = ["check_plot", "plot_analysis", "plot_groups", "plot_scan"]
