"""The report: one self-contained page, and its plots as image files."""

from dae_models.files.report.page import Image, render_page
from dae_models.files.report.run_report import write_report

__all__ = ["Image", "render_page", "write_report"]
