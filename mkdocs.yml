site_name: FogOffload
site_description: A Gymnasium environment and benchmark for task offloading in fog networks
strict: true
use_directory_urls: false # so that the site can be read straight from the disk
exclude_docs: regenerate/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., build/packages]
          options:
            docstring_style: null
            filters: public
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - add-your-agent.md
      - benchmark.md
      - long-runs.md
      - your-model.md
      - training.md
      - policies.md
      - traces.md
      - multi-user.md
      - live.md
  - Reference:
      - glossary.md
      - model.md
      - servers.md
      - environment.md
      - scenarios.md
      - agents.md
      - ceiling.md
      - statistics.md
      - api.md
      - development.md
  - Results:
      - results/leaderboard.md
      - results/agents.md
      - results/paper.md
      - results/speed.md
