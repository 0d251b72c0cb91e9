"""Reading back what a figure shows."""


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def curves(figure):
    """The points of each line on the first axes, by its label."""
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
