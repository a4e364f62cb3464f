# Seconds. Exercises the workflow; its result is always marked as unconverged.
schedule: [[0, 0], [1, 0], [1, 0.6], [1, 0.8], [1, 1]]
cutoff_nm: 0.8
frame_interval_ps: 0.1
equilibration_ps: 0.5
production_ps: 2
pilot_ps: 2
budget_ns: 0.05
posterior_samples: 200
survey_ps: 1.6
solvent_equilibration_ns: 0.004
