site_name: kdbridge
use_directory_urls: false
strict: true
hooks: [manual/hooks.py]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
markdown_extensions: [def_list, pymdownx.superfences, toc: {permalink: true}]
validation:
  nav: {omitted_files: warn, absolute_links: warn}
  links: {anchors: warn, absolute_links: warn, unrecognized_links: warn}
nav:
  - index.md
  - Start:
      - Installing: install.md
      - Tutorial: tutorial.md
      - Pitfalls: pitfalls.md
      - Which model: choosing.md
      - Gallery: gallery.md
      - Other tools: alternatives.md
  - Analyses:
      - Catalogues: catalogues.md
      - Maps: maps.md
      - Figures: figures.md
      - The sphere: sphere.md
      - Bandwidths: bandwidths.md
      - Hazard: hazard.md
      - Ages and rates: ages.md
      - Dikes and flows: dikes.md
      - Intervals: intervals.md
      - Logic trees: trees.md
      - Lines, mixes and draws: sources.md
      - Point patterns: patterns.md
      - Comparing fields: compare.md
      - Kriging: kriging.md
  - Working with it:
      - Reports and replay: reproducing.md
      - Python: python.md
      - From KDtools: migration.md
      - Upgrading: upgrading.md
      - Cross-check: crosscheck.md
  - Reference:
      - Commands: commands.md
      - Functions and classes: functions.md
      - Bundled data: examples/index.md
      - Limits: limits.md
      - Performance: performance.md
      - Architecture: architecture.md
