title: "<<title>>"
author: its authors
# The notice on the cover of the printed document, such as its owner, its terms of use or a disclaimer.
# Its first sentence stands at the foot of each page.
notice: ""
exclude_patterns: [".*", "_build", "data", "result", "validation", "tests", "*.md"]

execute:
  # `indexlib book` executes the chapters itself, on all cores, and hands the results over in a cache of that build alone.
  execute_notebooks: force
  timeout: -1
  run_in_temp: true
  stderr_output: warn

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

html:
  extra_footer: >-
    Built with indexlib. Results on a sample market are synthetic, and describe no real security.

sphinx:
  recursive_update: true
  config:
    # Jupyter Book's own list, less live code and links to other sites' inventories.
    extensions:
      - indexlib.book.site.extension
      - jupyter_book
      - myst_nb
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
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
