"""Draw the manual's images, by running its own examples."""

import re
from pathlib import Path

import numpy as np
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

for image, (page, result) in IMAGES.items():
    text, names = (DOCS / f"{page}.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    names[result].plot().savefig(DOCS / "images" / f"{image}.jpg", dpi=75)

noisy = np.random.default_rng(0).normal(data.astronaut()[20:260, 50:410], 25)
pair = np.hstack([noisy, np.full((240, 6, 3), 255), st.denoise(noisy, channel_axis=-1).estimate])
picture = Image.fromarray(pair.clip(0, 255).round().astype(np.uint8))
picture.save(DOCS / "images" / "before-after.jpg", quality=92, subsampling=0)
