format: jb-book
root: chapters/overview
chapters:
  - file: chapters/weights
  - file: chapters/history
