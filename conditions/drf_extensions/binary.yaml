title: "DRF extensions: level, power and coverage for binary items"
defaults: [/drf_extensions/models, /drf_extensions/tables/binary]

replications: 4000

design:
  sample_size: [250, 1000]
