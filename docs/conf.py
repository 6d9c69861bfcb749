"""How Sphinx builds the manual: `make docs`."""

import fastagg
from fastagg.studies.keys import GENERAL_TOPICS, TOPIC_OF_QUESTION
from fastagg.studies.settings import keys_of

project = "fastagg"
release = fastagg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]

html_theme = "furo"
html_title = "fastagg"
html_show_copyright = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"  # docstrings put names in single backticks
highlight_language = "text"

autodoc_typehints = "none"  # the docstrings give the types, with shapes and units
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "inherited-members": "tuple,BaseException"}
napoleon_use_ivar = True
napoleon_use_rtype = False


def table_of_settings(heading, topic):
    """The keys of one topic, as a section of Markdown."""
    lines = ["", f"## {heading}", "", "| Key | Default | Meaning |", "|---|---|---|"]
    for name, key in keys_of(topic).items():
        default = "" if key.default is None else key.default
        lines.append(f"| `{name}` | {default} | {key.meaning} |")
    return "\n".join(lines) + "\n"


def append_settings(app, page_name, source):
    """Completes settings.md from the declarations that the commands and `Study` use.

    Sphinx passes a page's text as the only item of `source`, to be changed in place.
    """
    if page_name != "settings":
        return
    for topic in GENERAL_TOPICS:
        source[0] += table_of_settings(topic.value, topic)
    for question, topic in TOPIC_OF_QUESTION.items():
        source[0] += table_of_settings(f"For `{question}`", topic)


def setup(app):
    app.connect("source-read", append_settings)
