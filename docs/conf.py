"""Sphinx's settings, for scripts/manual. The README is the first page, and gives the contents."""

import re
from typing import Any

import mrgpr_ros

project, release = "mrgpr_ros", mrgpr_ros.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/walkthroughs/*.md", "examples/README.md"]
exclude_patterns = [".*", "build", "install", "log"]
myst_heading_anchors = 3  # GitHub's, so that one link serves both
default_role = "literal"  # for `names` in docstrings
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme = "furo"
html_show_copyright = False


def add_contents(_: Any, page: str, source: list[str]) -> None:
    """Make the site's menu of the pages that the README lists under Manual."""
    if page == root_doc:
        pages = re.findall(r"\]\((\S+)\.md\)", source[0].partition("## Manual")[2])
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
