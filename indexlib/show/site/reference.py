"""The reference pages' text, written from the code at each build."""


def filled_in(page: str) -> str:
    return page
