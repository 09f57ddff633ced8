site_name: suretune
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - comparing.md
  - coming-from.md
  - Guides:
      - napari.md
      - denoising.md
      - deblurring.md
      - gaps.md
      - exact.md
      - families.md
      - inverse-problems.md
      - large-data.md
      - method.md
  - Reference:
      - glossary.md
      - command-line.md
      - files.md
      - python.md
      - parts.md
      - api.md
      - performance.md
      - papers.md
  - Developing:
      - extending.md
      - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [examples/reference.py]
            docstring_style: numpy
            docstring_options: {warnings: false, warn_unknown_params: false}
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
