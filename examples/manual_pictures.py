"""Draw the manual's pictures, by running its own examples."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
# For each picture: the page, and the result in it.
PICTURES = {
    "denoising": ("denoising", "result"),
    "deblurring": ("deblurring", "result"),
    "gaps": ("gaps", "result"),
    "completion": ("gaps", "filled"),
    "trend": ("exact", "trend"),
    "rate": ("families", "rate"),
}

for picture, (page, result) in PICTURES.items():
    text, names = (DOCS / f"{page}.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    names[result].plot().savefig(DOCS / "pictures" / f"{picture}.jpg", dpi=75)
