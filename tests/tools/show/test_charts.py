import matplotlib
import pandas as pd
from matplotlib import units

from indexlib.tools.show import charts


def chart():
    with charts.drawing() as figure:
        figure.subplots().plot(pd.date_range("2025-01-01", periods=90), range(90))
        return charts.chart_html(figure, "A title", "A line.")


def test_a_callers_own_settings_change_no_chart_and_are_left_as_they_were():
    plain = chart()
    pd.plotting.register_matplotlib_converters()
    try:
        theirs = dict(units.registry)
        with matplotlib.rc_context({"xtick.labelsize": 30}):
            assert chart() == plain
        assert units.registry == theirs
    finally:
        pd.plotting.deregister_matplotlib_converters()
