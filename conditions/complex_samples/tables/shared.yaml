table_defaults:
  rows: [strata, clusters, ignore_sampling]
  columns: [method]
  headers: {strata: Sampled unequally, clusters: Clusters in a group, ignore_sampling: Ignored}
  labels:
    strata: {none: Nobody, people: People, clusters: Whole clusters}
    clusters: {none: None, many: 60 of 10, few: 12 of 50}
    ignore_sampling: {nothing: Nothing, weights: Weights, clusters: Clusters, both: Both}
