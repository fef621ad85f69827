site_name: bayesrf
site_description: Crust and slab structure from receiver functions, as a posterior
use_directory_urls: false  # so that the site also works from a folder
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the internet
extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      custom_templates: docs/templates
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false  # they stand in the signatures
            heading_level: 3
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - study.md
  - coming-from.md
  - The framework:
      - framework.md
      - extending.md
  - Data:
      - input.md
      - making.md
      - view.md
      - tables.md
      - picks.md
      - constraints.md
  - One station:
      - models.md
      - other-earths.md
      - sensitivity.md
      - comparison.md
      - calibration.md
      - thin-layers.md
      - joint.md
      - figures.md
  - Networks:
      - survey.md
      - network.md
      - ccp.md
      - transition-zone.md
      - noise.md
      - model-3d.md
      - volcano.md
      - wedge.md
  - Explanation:
      - method.md
      - likelihood.md
      - allowances.md
      - validation.md
      - performance.md
      - architecture.md
      - contributing.md
  - Reference:
      - usage.md
      - api.md
      - api-jobs.md
      - api-plot.md
      - results.md
      - glossary.md
      - references.md
