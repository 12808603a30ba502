# What `snakemake --cores N` runs. Paths are relative to the working directory.
studies:
  - config/studies/example1.yaml
  - config/studies/f8.yaml
  - config/studies/f8_saturated.yaml
  - config/studies/quadrotor.yaml
  - config/studies/van_der_pol.yaml

results: results

# `local`, a running scheduler's address, or a file such as config/clusters/slurm.yaml. See docs/clusters.md.
cluster: local
