title: Four tests of binary items, with weights and clusters allowed for or ignored
defaults: [/complex_samples/shared, /complex_samples/tables/binary]

methods:
  - name: wald
    targets: items
    ignore_sampling: &ignored {nothing: false, weights: weights, clusters: clusters, both: true}
  - {name: likelihood_ratio, targets: items, ignore_sampling: *ignored}
  - {name: mantel_haenszel, ignore_sampling: *ignored}
  - {name: logistic, ignore_sampling: *ignored}
