"""From files as people save them to typed tables: sheets of cells, then values, then checked rows."""
