# The manual as a site: mkdocs serve --config-file .mkdocs.yml
site_name: indexledger
site_dir: build/site
strict: true
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - scripts/site_hooks.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - tutorial.md
  - How-to guides:
      - how-to/operator.md
      - how-to/runbook.md
      - how-to/reviewer.md
      - how-to/auditor.md
      - how-to/consumer.md
  - Reference:
      - reference/glossary.md
      - reference/command-reference.md
      - reference/definition-keys.md
      - reference/commands.md
      - reference/python.md
      - reference/console.md
      - reference/api.md
      - reference/fred.md
      - reference/feed.md
      - reference/files.md
      - reference/shapes.md
      - reference/revisions.md
      - reference/indices.md
      - reference/equity.md
      - reference/markets.md
      - reference/consumer-prices.md
      - reference/treasuries.md
      - reference/bonds.md
      - reference/contracts.md
      - reference/methodologies.md
      - reference/day-end.md
      - reference/restatement.md
      - reference/governance.md
      - reference/audit.md
      - reference/fieldwork.md
      - reference/records.md
      - reference/format.md
      - reference/sqlite.md
      - reference/postgresql.md
      - reference/network.md
  - Design:
      - design/concepts.md
      - design/architecture.md
      - design/state.md
      - design/scaling.md
      - design/performance.md
      - design/releases.md
  - The project:
      - changelog.md
      - contributing.md
