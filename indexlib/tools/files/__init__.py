"""Reading and writing files: tables as people save them, data folders and weights."""
