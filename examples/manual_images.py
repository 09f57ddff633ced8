"""Draw the manual's images, by running its own examples."""

import re
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from PIL import Image
from skimage import data

import suretune as st

DOCS = Path(__file__).parent.parent / "docs"
# For each image: the page, and the result in it.
IMAGES = {
    "denoising": ("denoising", "result"),
    "deblurring": ("deblurring", "result"),
    "gaps": ("gaps", "result"),
    "completion": ("gaps", "filled"),
    "trend": ("exact", "trend"),
    "rate": ("families", "rate"),
}


def scripts_in(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text("utf-8"), re.DOTALL)


def names_after(script):
    names = {}
    exec(script, names)
    return names


def save(figure, name, dpi=75):
    figure.savefig(DOCS / "images" / f"{name}.jpg", dpi=dpi)
    pyplot.close(figure)


def draw_comparison():
    names = names_after(*scripts_in("comparing"))
    table = names["table"][::-1]
    figure, (frame, errors) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    frame.imshow(names["frame"], "gray")
    frame.set_axis_off()
    errors.barh(table.index, table.rmse, xerr=2 * table.standard_error)
    errors.set_xlabel("estimated rms error")
    save(figure, "comparing")


def draw_portrait():
    noisy = np.random.default_rng(0).normal(data.astronaut()[20:260, 50:410], 25)
    pair = np.hstack([noisy, np.full((240, 6, 3), 255), st.denoise(noisy).estimate])
    picture = Image.fromarray(pair.clip(0, 255).round().astype(np.uint8))
    picture.save(DOCS / "images" / "before-after.jpg", quality=92, subsampling=0)


if __name__ == "__main__":
    for image, (page, result) in IMAGES.items():
        save(names_after("\n".join(scripts_in(page)))[result].plot(), image)
    figures = re.findall(r"images/(gallery-\w+)", (DOCS / "gallery.md").read_text("utf-8"))
    for image, script in zip(figures, scripts_in("gallery"), strict=True):
        save(names_after(script)["result"].plot(), image, dpi=70)
    draw_comparison()
    draw_portrait()
