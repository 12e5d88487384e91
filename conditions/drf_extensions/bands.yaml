title: "DRF extensions: pointwise and simultaneous bands, and the composite test"
defaults: [/drf_extensions/models, /drf_extensions/tables/bands]

replications: 1000

design:
  sample_size: [250, 1000]

methods:
  - name: drf
    simultaneous: true
    composite: true
    <<: &shared
      measures: []
      at: {3: [-1, 0, 1], 9: [-4, -3, -2, -1, 0, 1, 2, 3, 4]}
      targets: [items, bundles]
      bundles: {bundle_with_dif: [7, 8, 9, 10], bundle_without_dif: [11, 12, 13, 14]}
  - {name: drf, label: drf_printed, composite: printed, <<: *shared}
