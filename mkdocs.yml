# Zensical builds the manual, and reads this file.
site_name: autotune
site_description: Tune image denoisers without a clean reference
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
theme:
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            # The last pattern hides hooks that only the library calls.
            filters: ["!^_", "^__call__$", "!^(stored_state|outside_state|plan_search|for_picture|run_on_clip)$"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: { check_paths: true }
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/microscopy.md
      - tutorials/photograph.md
      - tutorials/own-function.md
      - tutorials/reconstruction.md
      - examples.md
  - Background:
      - how-it-works.md
      - formulas.md
      - intensities.md
      - limits.md
      - glossary.md
  - Guides:
      - tuning.md
      - programs.md
      - evidence.md
      - noise.md
      - stacks.md
      - reconstruction.md
      - napari.md
      - batches.md
      - pipelines.md
  - Reference:
      - options.md
      - api.md
      - denoisers.md
      - objectives.md
      - files.md
      - recipes.md
      - benchmarks.md
  - Development:
      - architecture.md
      - estimator.md
