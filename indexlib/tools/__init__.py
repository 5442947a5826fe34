"""The tools around the library: files, data, results, audits, pages, the Python calls and the command."""
