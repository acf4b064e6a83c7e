usage:
  mandatory-flags:
    desc: >-
      Install the package first (`pip install .` in a clone), since the rules import it. Then name your own files in
      config/config.yaml, which otherwise runs on simulated cases.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
