"""What the examples share: their options, the papers' images, and how results are scored."""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image


def options(description, images=False, data=None):
    parser = argparse.ArgumentParser(description=description)
    if data:
        parser.add_argument("data", type=Path, metavar="FILE", help=data)
    if images:
        parser.add_argument(
            "--images",
            type=Path,
            required=True,
            metavar="DIR",
            help="the folder of images from the SUGAR authors' repository, deledalle/sugar",
        )
    parser.add_argument("--figure", type=Path, metavar="FILE", help="draw the result there")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated data")
    arguments = parser.parse_args()
    if images and not (arguments.images / "cameraman.png").is_file():
        parser.error(f"{arguments.images} holds no cameraman.png")
    return arguments


def image(folder, name):
    with Image.open(folder / f"{name}.png") as image:
        return np.asarray(image.convert("L"), float)


def psnr(estimate, truth):
    return 10 * np.log10(255**2 / np.mean((estimate - truth) ** 2))


def draw_images(path, images, limits=(0, 255)):
    """Save the images side by side under their names, if there is a path."""
    if path is None:
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4 * len(images), 4.3), layout="constrained")
    for axes, (name, pixels) in zip(figure.subplots(1, len(images)), images.items(), strict=True):
        axes.imshow(pixels, cmap="gray", vmin=limits[0], vmax=limits[1])
        axes.set(title=name, xticks=[], yticks=[])
    figure.savefig(path)
