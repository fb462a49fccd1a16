"""Sphinx's settings for the reference of the Python package."""

project = "ballharm"
extensions = ["sphinx.ext.autodoc"]
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_mock_imports = ["aspire", "torch"]
autodoc_typehints = "signature"
html_show_copyright = False
