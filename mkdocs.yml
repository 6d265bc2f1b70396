site_name: napari-spatial-filters
theme: readthedocs
validation:
  anchors: warn
nav:
  - index.md
  - Getting started:
      - tutorial.md
      - which-filter.md
      - imagej.md
  - Using it:
      - widgets.md
      - recipes.md
      - fibres.md
      - scripting.md
      - files.md
      - large-data.md
  - Reference:
      - filters.md
      - denoising.md
      - api.md
      - limits.md
  - Speed:
      - performance.md
      - methods.md
  - Contributing:
      - architecture.md
      - releasing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The shared options are added to signatures and docstrings at import.
            force_inspection: true
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_", "^__call__$"]
            show_source: false
            members_order: alphabetical
