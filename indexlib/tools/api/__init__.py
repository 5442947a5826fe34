"""The Python calls: pandas objects in and out, labelled by id and date."""
