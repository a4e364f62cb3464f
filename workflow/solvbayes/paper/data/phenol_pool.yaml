# The dynamics behind phenol_pool.npz: the paper's states, soft core and temperature, on the tuned path.
molecules: Oc1ccccc1
schedule: paper
temperature_k: 300
softcore_alpha: 0.5
softcore_r_power: 6
softcore_lambda_power: 1
softcore_scale_power: 1
friction_per_ps: 1
barostat_interval_steps: 25
timestep_fs: 4
water_hydrogen_mass_u: null
frame_interval_ps: 0.4
equilibration_ps: 20
production_ps: 2400
thermostat: continuous
sample_conformers: false
charge_conformers: lowest
