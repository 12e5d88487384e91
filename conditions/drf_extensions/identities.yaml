title: "DRF extensions: four ways to the observed information"
defaults: [/drf_extensions/models, /drf_extensions/tables/identities]

# They estimate one matrix, so a few shared data sets show whether they agree. `covariance` has its level.
replications: 60

design:
  sample_size: [250, 1000]

metrics: [distribution]

methods:
  - name: wald
    <<: &shared {covariance: [observed, oakes, richardson, supplemented_em], targets: items}
  - {name: drf, measures: signed, <<: *shared}
