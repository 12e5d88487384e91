title: "DRF extensions: the equivalence tests inside, at and outside their margin"
defaults: [/drf_extensions/design, /drf_extensions/margins, /drf_extensions/tables/equivalence]

replications: 1200
store: tests

design:
  sample_size: [250, 1000, 4000]

exclude:
  - {sample_size: [250, 4000], dif: 1.25}

# Each measure is tested on the items whose DIF was solved for it.
methods:
  - label: drf_signed
    measures: signed
    items: [7, 8]
    bundles: {bundle: [13, 14]}
    <<: &shared {name: drf, margin: {items: 0.04, bundles: 0.08}, targets: [items, bundles]}
  - {label: drf_unsigned, measures: unsigned, items: [9, 10], bundles: {bundle: [15, 16]}, <<: *shared}
  - {label: drf_deviation, measures: deviation, items: [11, 12], bundles: {bundle: [17, 18]}, <<: *shared}
