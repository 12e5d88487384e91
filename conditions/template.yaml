# Try it:     simstudy run template.yaml --dry-run
# Run it:     simstudy run template.yaml          (the same command resumes it)
# Its tables: simstudy tables runs/template

seed: 1
replications: 1000           # or a precision to reach: {mcse: 0.01, min: 200, max: 5000}
alpha: 0.05

# A list, or a mapping of named levels, is a factor. Factors are crossed, and any setting can be one.
design:
  sample_size: [500/500, 800/400]          # reference/focal
  test_length: 20
  anchors: 5                               # the first five items; DIF items come next
  model: 2PL                               # or Rasch, 3PL, 4PL; graded, partial_credit, nominal
  item_bank:                               # drawn anew in each replication; a list fixes the values
    slope: {meanlog: 0.2, sdlog: 0.2}
    intercept: {mean: 0, sd: 0.5}
  dif:                                     # added to the focal group's parameters
    none: {items: 0}
    uniform: {items: 2, intercept: -0.5}
    crossing: {items: 2, slope: -0.5}
  focal_distribution:
    equal: {mean: 0, variance: 1}
    shifted: {mean: 0.5, variance: 0.667}  # `shape` can be skewed or bimodal
  # categories: 5                          # for the last three models
  # traits: {items: 2, correlation: 0.6}   # two traits, with 2PL items
  # missing: 0.1                           # the share of blank cells
  # More groups and covariates, for methods that take them (irtc, mimic):
  # further_groups: {third: {size: 300, distribution: {mean: -0.5}}}
  # covariates: {age: {mean: 40, sd: 10, latent_mean: 0.03, dif: {items: 2, position: last, intercept: -0.05}}}

# Leave out combinations of levels:
# exclude:
#   - {sample_size: 800/400, dif: crossing}

# `simstudy list` shows every method, with its item types and options. An option can be a factor too.
methods:
  - wald
  - {name: drf, draws: 500}                # also: weight: focal, calibrated: true, margin: 0.1
  - sibtest

# Your own methods, generators and metrics are functions in a Python file beside this one:
# plugins: [my_methods.py]
