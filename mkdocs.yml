# Build the manual with `mkdocs build --strict`, or read it with `mkdocs serve`. Neither needs a network.
site_name: spareopt
site_description: Spare-parts stock levels for warehouses that lend to each other, verified by simulation

nav:
  - Home: index.md
  - Learning:
      - Concepts: concepts.md
      - From a spreadsheet to a plan: guide.md
      - A network, from month to month: monthly.md
      - Glossary: glossary.md
  - Planning:
      - The report: report.md
      - Buying: buying.md
      - Lending rules: lending.md
      - Fleets: fleets.md
      - Studies: studies.md
  - Data:
      - Instances: reference.md
      - Files: files.md
      - Networks from graphs: graphs.md
      - Exports and ledgers: exports.md
      - Demand histories: histories.md
  - Reference:
      - Commands, results and Python: usage.md
      - Python reference: api.md
  - Methods:
      - Models: models.md
      - Derivations: derivations.md
      - The solver: solver.md
      - What each method supports: features.md
      - Measurements: measurements.md
  - Research:
      - Your own constraints: extending.md
      - Your own evaluator: evaluators.md
      - Comparing methods: benchmark.md
      - Reproducing the papers: papers.md
      - Contributing: contributing.md

exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the reader's own fonts, so that no page loads anything from elsewhere
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow

extra_css:
  - site.css

hooks:
  - docs/mathml.py

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true
