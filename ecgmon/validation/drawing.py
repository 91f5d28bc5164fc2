"""What the pictures of all the reports share."""

import io

from matplotlib.figure import Figure
from PIL import Image

INK, RED, AMBER, BLUE, GREY = "#1c2733", "#c62f3b", "#d98a14", "#2667a8", "#77828e"


def png(figure: Figure, dpi: int = 120) -> bytes:
    """With a palette, which makes a page of strips a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
    with Image.open(full) as image:
        image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(small, "png")
    return small.getvalue()
