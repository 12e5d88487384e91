title: "DRF extensions: the equivalence tests inside, at and outside their margin"
defaults: [/drf_extensions/design, /drf_extensions/margins, /drf_extensions/tables/equivalence]

replications: 1200
store: tests

design:
  sample_size: [250, 1000, 4000]

exclude:
  - {sample_size: [250, 4000], dif: [0, 1.25]}

methods:
  - name: drf
    margin: {items: 0.04, bundles: 0.08}
    targets: [items, bundles]
    bundles: {signed: [13, 14], unsigned: [15, 16], deviation: [17, 18]}
