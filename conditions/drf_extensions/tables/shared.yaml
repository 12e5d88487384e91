table_defaults:
  beside: mcse
  headers:
    covariance: Covariance
    dif: DIF
    focal_distribution.shape: Focal trait
    item_categories: Items
    missing: Missing
    model: Model
    sample_size: People per group
    sampling: Sampling
    statistic: Statistic
    target: Target
    traits: Structure
    weight: Weight
  labels:
    covariance:
      observed: Louis
      oakes: Oakes
      richardson: Richardson
      supplemented_em: Supplemented EM
      sandwich: Sandwich
      cross_product: Cross-product
    sampling: {parametric: Parametric, bootstrap: Bootstrap, mcmc: MCMC}
    statistic: {slope: Reference, focal_slope: Focal, T1: "T_{1}", T3: "T_{3}"}
    model: {graded: Graded, partial_credit: Partial credit}
    item_categories: {ratings: Five categories, mixed: Two and five}
    traits: {simple: Two traits, bifactor: Bifactor}
    target:
      items: Items
      uniform: Uniform DIF
      crossing: Crossing DIF
      with_dif: Items with DIF
      without_dif: Items without DIF
      bundle: Bundle
      bundle_with_dif: Bundle with DIF
      bundle_without_dif: Bundle without DIF
      test: Test
