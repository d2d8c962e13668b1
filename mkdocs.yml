site_name: mpi-extra
site_description: Decentralized optimization over real MPI messages, with exact communication counts
strict: true

theme:
  name: material
  custom_dir: scripts/manual/theme
  # Web fonts would need the network.
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

nav:
  - Home: index.md
  - Getting started:
      - tutorial.md
      - experiments.md
      - examples.md
  - Guide:
      - running.md
      - results.md
      - methods.md
      - coordinator.md
      - networks.md
      - links.md
      - oracles.md
      - models.md
      - preconditioning.md
      - clock.md
      - compare.md
      - figures.md
      - report.md
      - own-method.md
      - own-objective.md
      - formats.md
      - clusters.md
  - Evidence:
      - paper.md
      - leaderboard.md
      - restarted-pd.md
      - performance.md
  - Reference:
      - compatibility.md
      - api.md
      - glossary.md
      - architecture.md

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/manual/signatures.py]
            filters: ["!^_", "!^(on_all_ranks|shows_rows|shows_epochs|maker|is_consensus|lacks_optimum)$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

hooks: [scripts/manual/formulas.py]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

extra:
  generator: false
  # The offline plugin would fetch this from the internet, unless a file of this name is given.
  polyfills: [iframe-worker.js]
extra_css: [manual.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
