title: Index methodologies that run
author: the indexlib project
copyright: "2026"
notice: >-
  This project is independent of the index providers, and its results are not the official indexes. A methodology
  belongs to its publisher, whose name only says which document is meant. A product based on a provider's index needs
  its owner's licence.
exclude_patterns: [".*", "_build", "build", "dist", "data", "docs", "indexlib*", "tests", "*.md"]

execute:
  # `make book` executes the chapters itself, on all cores, and hands the results over in a cache of that build alone.
  execute_notebooks: force
  timeout: -1
  run_in_temp: true
  stderr_output: warn

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

html:
  extra_footer: >-
    This project is independent of the index providers, and its results are not their indexes.

sphinx:
  recursive_update: true
  local_extensions: {chapters.reference.generated: .}
  config:
    # Jupyter Book's own list, less live code and links to other sites' inventories.
    extensions:
      - chapters.reference.generated
      - indexlib.book.site.extension
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx_argparse_cli
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
    add_module_names: false
    autodoc_default_options: {undoc-members: true}
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: none  # types would name private modules
    default_role: literal  # docstrings and help put `code` in single backticks
    smartquotes_action: qe  # the dashes of an option stay as they are
    toc_object_entries_show_parents: hide
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []
      use_fullscreen_button: false
    language: en
    html_show_copyright: false
    myst_dmath_allow_digits: false
    myst_dmath_allow_space: false
    myst_heading_anchors: 3
    nb_execution_raise_on_error: true
    numfig: false
