site_name: rim-dolfinx
site_description: Every eigenvalue in a region of the complex plane, for FEniCSx
site_dir: build/site
# So that an <img> tag finds its picture both here and in the repository.
use_directory_urls: false
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__/
not_in_nav: source/
watch: [README.md, demos, rim_dolfinx]
extra_css: [site/style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The reader's own fonts, so that the site loads nothing from elsewhere.
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
      # The anchors that GitHub makes, Greek letters included.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      separator: '[\s\-.,()=]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/examples.py]
            heading_level: 1
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_labels: false
            inherited_members: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false

nav:
  - Start:
      - Overview: index.md
      - install.md
      - tutorial.md
  - How to:
      - your-own-pde.md
      - frequencies.md
      - response.md
      - absorbing-layers.md
      - from-slepc.md
      - transmission.md
      - blocks.md
      - periodic.md
      - families.md
      - gradients.md
      - mesh-error.md
      - pictures.md
      - saving.md
      - parallel.md
      - multigrid.md
  - Gallery: gallery.md
  - Explanations:
      - methods.md
      - method.md
      - accuracy.md
      - limits.md
      - performance.md
      - paper.md
  - Reference:
      - interface.md
      - command-line.md
      # docs/site/hooks.py makes each of these pages from the docstring of that name.
      # There are two folders because some file systems take sweep and Sweep for one name.
      - Regions:
          - reference/classes/Rectangle.md
          - reference/classes/Disc.md
          - reference/classes/Polygon.md
          - reference/classes/Band.md
      - Problems:
          - reference/classes/LinearEigenproblem.md
          - reference/classes/PolynomialEigenproblem.md
          - reference/classes/NonlinearEigenproblem.md
          - reference/classes/TransmissionEigenproblem.md
          - reference/classes/Periodic.md
      - Solvers:
          - reference/functions/solve.md
          - reference/functions/nearest.md
          - reference/functions/extreme.md
          - reference/functions/locate.md
          - reference/functions/indicator.md
      - Results:
          - reference/classes/Result.md
          - reference/classes/IncompleteWarning.md
          - reference/functions/load.md
      - Loads and motions:
          - reference/functions/participation.md
          - reference/functions/response.md
          - reference/classes/Response.md
          - reference/functions/gain.md
      - The mesh's error:
          - reference/functions/estimate_errors.md
          - reference/functions/solve_to_accuracy.md
      - Families:
          - reference/functions/derivatives.md
          - reference/functions/sweep.md
          - reference/classes/Sweep.md
          - reference/functions/fit.md
          - reference/classes/Fit.md
  - Contributing: contributing.md
