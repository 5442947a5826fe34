"""`python -m indexlib.show.site` is another name for `python -m indexlib.book.site`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("indexlib.book.site", run_name="__main__", alter_sys=True)
