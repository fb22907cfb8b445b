"""Sphinx's settings for the manual. ``make docs`` builds it, with the code in ``_site/``."""

project = "qlp_lab"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "formulas",
    "reference",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # The anchors that GitHub gives the same headings.
smartquotes_action = "D"  # Typeset dashes, and leave quotation marks as they are typed.
highlight_language = "python"
default_role = "literal"

nitpicky = True
autodoc_preserve_defaults = True
autodoc_typehints = "none"
napoleon_numpy_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "qlp_lab"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_js_files = ["copy.js"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
html_show_search_summary = False  # A page that is opened as a file may not fetch the others.
