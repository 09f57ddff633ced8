"""Draw the manual's images, by running its own examples."""

import re
from pathlib import Path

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
