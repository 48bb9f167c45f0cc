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
      - compiled-agents.md
      - benchmark.md
      - experiments.md
      - your-model.md
      - figures.md
      - long-runs.md
      - training.md
      - policies.md
      - libraries.md
      - traces.md
      - multi-user.md
      - live.md
  - Reference:
      - glossary.md
      - model.md
      - environment.md
      - Traffic: traffic.md
      - servers.md
      - scenarios.md
      - agents.md
      - Our Bayesian agents: bayes.md
      - ceiling.md
      - statistics.md
      - trace-formats.md
      - api.md
      - development.md
  - Results:
      - Overview: results/index.md
      - results/leaderboard.md
      - results/ceiling.md
      - Traffic: results/traffic.md
      - Real servers: results/servers.md
      - Several users: results/multi-user.md
      - Public traces: results/traces.md
      - Our Bayesian agents: results/bayes.md
      - Learned agents: results/learned.md
      - Tuning: results/tuning.md
      - results/paper.md
      - results/speed.md
