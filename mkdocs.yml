site_name: Skyhaul
site_dir: build/site
strict: true
hooks: [docs/site_links.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/

theme:
  name: material
  font: false  # nothing is fetched from other sites
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight, toc.integrate]
  icon: {logo: material/access-point-network}
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: indigo}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: indigo}

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Start:
      - Overview: index.md
      - Installing: install.md
      - Tutorial: tutorial.md
      - Terms: terms.md
  - Problems:
      - Association: association.md
      - Admission: admission.md
      - C-RAN: cran.md
      - Scheduling: scheduling.md
      - Drones: drones.md
      - Deployment: deployment.md
  - Train and compare: [training.md, evaluation.md, libraries.md]
  - Bring your own: [own-methods.md, own-data.md, site-files.md, own-family.md]
  - Figures: [results.md, claims.md, speed.md]
  - Look up: [reference.md, interface.md, upgrading.md]
  - Contribute: [contributing.md, architecture.md]
