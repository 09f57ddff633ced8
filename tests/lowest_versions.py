"""Prints each dependency, and each of an extra that the tests use, pinned at its lowest version."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("dask", "dicom", "fits", "mrc", "nifti", "sklearn")

if __name__ == "__main__":
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    extras = (each for name in EXTRAS for each in project["optional-dependencies"][name])
    floors = {}
    # An extra comes later, and may need a later version.
    for requirement in (*project["dependencies"], *extras):
        name, version = re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.+)", requirement).groups()
        floors[name] = version
    print(*(f"{name}=={version}" for name, version in floors.items()))
