"""Reports: single HTML files that work offline."""

from night_summary.report.night import render_night
from night_summary.report.trend import render_trend

__all__ = ["render_night", "render_trend"]
