title: Cumulative logistic regression on ratings, with weights and clusters allowed for or ignored
defaults: [/complex_samples/shared, /complex_samples/tables/ratings]

design:
  model: graded
  categories: 4

methods:
  - {name: cumulative, ignore_sampling: {nothing: false, weights: weights, clusters: clusters, both: true}}
