usage:
  mandatory-flags:
    desc: >-
      Install the package first (`pip install .` in a clone), since the rules import it. Without a config
      file, the simulated demo runs.
    flags: "--configfile config/england.yaml"
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
