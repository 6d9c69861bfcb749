"""How Sphinx builds the manual: `make docs`."""

import fastagg
from fastagg.studies import settings

project, release = "fastagg", fastagg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
html_theme, html_title, html_show_copyright = "furo", "fastagg", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, highlight_language = "literal", "text"
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_default_options = {"members": True, "inherited-members": "tuple,BaseException"}
napoleon_use_ivar, napoleon_use_rtype = True, False


def list_settings(app, name, source):
    """Writes the tables of settings.md from the list that the commands and `Study` use."""
    asked = {"design": settings.DESIGN, "reduce": settings.REDUCE, "capacity": settings.CAPACITY}
    asked["hosting"] = settings.HOSTING
    topics = settings.TOPICS | {f"For `{question}`": own for question, own in asked.items()}
    for topic, group in topics.items() if name == "settings" else ():
        source[0] += f"\n## {topic}\n\n| Key | Default | Meaning |\n|---|---|---|\n"
        for key, (_, meaning, default) in group.items():
            if key not in settings.HIDDEN:
                source[0] += f"| `{key}` | {'' if default is None else default} | {meaning} |\n"


def setup(app):
    app.connect("source-read", list_settings)
