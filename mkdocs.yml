site_name: sqens-hpc
site_description: Squeezed-ensemble Monte Carlo for first-order phase transitions
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [style.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - First run: index.md
  - The method: method/squeezing.md
  - Running:
      - The run file: reference/run-file.md
      - Models: reference/models.md
      - Ensembles: how-to/ensembles.md
      - Tuning and health: method/tuning.md
      - Clusters: how-to/clusters.md
      - Your own model: how-to/your-own-model.md
      - The Heisenberg ring: reference/quantum.md
  - Results:
      - Reading the results: reference/results.md
      - Analysis: method/analysis.md
      - The Python API: reference/api.md
      - The result file: reference/file-format.md
  - Evidence:
      - Validation: method/validation.md
      - The paper: method/paper.md
      - Past the paper: method/beyond.md
      - Performance: reference/performance.md
      - Scaling: reference/scaling.md
  - Contributing:
      - A map of the code: code.md
      - The sweep: method/sweep.md
