site_name: ms2rank
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder, without a server
strict: true
exclude_docs: tools/
hooks: [docs/tools/repository_links.py]
extra_css: [style.css]

theme:
  name: readthedocs
  highlightjs: false  # the theme would load it from another site

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: "#"}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            docstring_section_style: list
            members_order: source

nav:
  - index.md
  - Guide:
      - guide/first-results.md
      - guide/in-the-browser.md
      - guide/your-spectra.md
      - guide/raw-runs.md
      - guide/choosing-a-database.md
      - guide/what-is-likely.md
      - guide/standards.md
      - guide/screening.md
      - guide/reading-the-result.md
      - guide/ion-groups.md
      - guide/network.md
      - guide/using-the-result.md
      - guide/compounds.md
      - guide/statistics.md
      - guide/depositing.md
      - guide/named-library.md
      - guide/large-studies.md
      - guide/predicting-spectra.md
      - guide/python.md
  - Reference:
      - reference/installing.md
      - reference/options.md
      - reference/columns.md
      - reference/spectra.md
      - reference/feature-tables.md
      - reference/structures.md
      - reference/lists.md
      - reference/databases.md
      - reference/embedded-database.md
      - reference/online-databases.md
      - reference/libraries.md
      - reference/outputs.md
      - reference/report.md
      - reference/server.md
      - reference/checkpoints.md
      - reference/training.md
      - reference/evaluation.md
      - reference/python.md
      - reference/limits.md
  - Methods:
      - methods/real-studies.md
      - methods/whole-runs.md
      - methods/accuracy.md
      - methods/speed.md
      - methods/features.md
      - methods/readings.md
      - methods/ion-groups.md
      - methods/network.md
      - methods/calibration.md
      - methods/ions.md
      - methods/prior.md
      - methods/transformations.md
      - methods/lipids.md
      - methods/fused.md
      - methods/fingerprint.md
      - methods/fragmenter.md
      - methods/library.md
      - methods/confidence.md
      - methods/screening.md
      - methods/classes.md
      - methods/formulas.md
      - methods/fragments.md
      - methods/gan.md
      - methods/gat.md
  - The project:
      - credits.md
      - architecture.md
      - contributing.md
